#include "sim/workloads.h"

#include "engine/core/flat.h"
#include "engine/layers/deadlock.h"
#include "sim/child.h"
#include "sim/host.h"
#include "sim/network.h"
#include "sim/one_sided.h"
#include "sim/posting.h"
#include "sim/progress.h"
#include "sim/recorder.h"
#include "sim/records.h"
#include "sim/win_lock_model.h"
#include "workload/steps.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_STAMPS = 1 << 18, ONLY_USER = 1 };

/* A rank has a mailbox for each kind of cue, and then one for this. */
enum { ACCOUNT_ANSWER = CUE_KINDS, MAILBOXES };

/* At most one packet is on its way to a mailbox. */
static struct mailbox {
    bool is_full;
    uint64_t word;
} mailboxes[MAX_RANKS][MAILBOXES];

/* For each lock, the ranks in its critical section. */
static struct occupants {
    int alone; /* writers, and readers that are served as writers */
    int sharing;
} * occupants;

/* Its last try for a second lock. The release of the first one is then no progress. */
static bool has_given_up[MAX_RANKS];

static int64_t *balances; /* for each account */
struct simulated_workload simulated;

void rank_run_loop(worker *user) {
    loop(user);
}

int64_t rank_now(process *self) {
    return simulated_ns() + self->owed_ns;
}

void workloads_note_movement(int64_t at) {
    simulated.moved_at = at > simulated.moved_at ? at : simulated.moved_at;
}

/* ---- Locks ---- */

/* Finding no event has its price. */
static bool look(engine *own) {
    process *self = own->context;
    network_flush(self);
    bool happened = host_handle_event(self);
    if (!happened)
        process_spend(self, machine.poll_ns);
    posting_deliver(self);
    return happened;
}

static bool wait_one_turn(engine *own, engine_lock *lock, void *deadline) {
    progress_serve(own->context, *(int64_t *)deadline);
    return simulated_ns() < *(int64_t *)deadline;
}

static void begin_waiting(process *self) {
    if (simulated.waiting++ == 0 && !simulated.retrying)
        workloads_note_movement(simulated_ns());
    process_spend(self, machine.library_ns);
}

/* A release that is not over would wait for this rank's next call. */
static void finish_release(process *self, engine_lock *lock) {
    host_follow_up(self, lock);
    while (lock->phase == LOCK_RELEASING)
        progress_serve(self, NEVER);
}

static bool acquire_one(process *self, int index, lock_mode mode, int64_t patience_ns,
                        int64_t *cycle_closed_at) {
    engine_lock *lock = engine_lock_at(self->engine, index);
    rank_report *report = &simulated.reports[self->rank];
    bool blocks = patience_ns == UNLIMITED_PATIENCE;
    int64_t deadline = blocks ? NEVER : simulated_ns() + patience_ns;
    report->awaited = index;
    begin_waiting(self);

    engine_request request;
    if (drive_ask(self->engine, lock, &request, ONLY_USER, mode,
                  blocks ? ASK_TO_BLOCK : ASK_AT_ONCE))
        child_fail("the engine refused a request of rank %d", self->rank);
    host_follow_up(self, lock);
    if (world.config->lock.kind.backend == BACKEND_WIN_LOCK)
        win_lock_model_acquire(self->engine, lock);
    drive_await(self->engine, lock, &request, wait_one_turn, &deadline);
    bool is_granted = drive_finish(self->engine, lock, &request, ONLY_USER, NULL);
    if (is_granted) {
        if (mode == MODE_EXCLUSIVE)
            records_note_version(self->engine, lock);
        process_settle(self);
        report->held[report->held_count++] = index;
    } else {
        finish_release(self, lock);
        if (request.result == ENGINE_VICTIM)
            *cycle_closed_at = self->cycle_closed_at;
    }
    report->awaited = NO_LOCK;
    simulated.waiting--;
    return is_granted;
}

void rank_acquire(process *self, const stamp *entry) {
    recorder_begin(TRACE_WAIT, entry);
    int swaps = lock_count(entry) == 2 && entry->locks[1] < entry->locks[0];
    for (int i = 0; i < lock_count(entry); i++)
        acquire_one(self, entry->locks[i ^ swaps], entry->is_shared ? MODE_SHARED : MODE_EXCLUSIVE,
                    UNLIMITED_PATIENCE, &(int64_t){0});
}

bool rank_acquire_second(process *self, int lock, int64_t patience_ns, int64_t *cycle_closed_at) {
    bool is_granted = acquire_one(self, lock, MODE_EXCLUSIVE, patience_ns, cycle_closed_at);
    simulated.retrying += !is_granted - has_given_up[self->rank];
    has_given_up[self->rank] = !is_granted;
    return is_granted;
}

/* Adds `change` to the occupants of the entry's locks. True if one has too many then. */
static bool occupy(const stamp *entry, int change) {
    bool shares = entry->is_shared && simulated.run.lock.readers_overlap;
    int holders = lock_choice_holders(&world.config->lock, world.config->ranks);
    bool overlaps = false;
    for (int i = 0; i < lock_count(entry); i++) {
        struct occupants *inside = &occupants[entry->locks[i]];
        *(shares ? &inside->sharing : &inside->alone) += change;
        overlaps |= inside->alone > (inside->sharing ? 0 : holders);
    }
    simulated.inside += change;
    return overlaps;
}

int64_t rank_enter(process *self, const stamp *entry) {
    recorder_begin(TRACE_HOLD, entry);
    if (self->engine)
        simulated.overlaps += occupy(entry, 1);
    return simulated_ns();
}

uint64_t rank_sequence(process *self, int lock) {
    return engine_lock_at(self->engine, lock)->sequence;
}

static int64_t end_section_at(process *self, int64_t at) {
    process_settle(self);
    int64_t ended = rank_work_until(self, at, THINK_COMPUTES);
    recorder_end(self->rank);
    return ended;
}

int64_t rank_release_at(process *self, const stamp *entry, int64_t at) {
    int64_t ended = end_section_at(self, at);
    if (!has_given_up[self->rank])
        workloads_note_movement(ended);
    simulated.reports[self->rank].held_count = 0;
    occupy(entry, -1);
    for (int i = 0; i < lock_count(entry); i++) {
        engine_lock *lock = engine_lock_at(self->engine, entry->locks[i]);
        process_spend(self, machine.library_ns);
        drive_release(self->engine, lock, NULL, true);
        finish_release(self, lock);
        if (!machine.library_ns) /* a rank that keeps the lock must not stop the clock */
            pass_time(1);
    }
    progress_note_call(self);
    return ended;
}

/* ---- Cues and accounts ---- */

static void fill_mailbox(process *self, const packet *arrived) {
    mailboxes[self->rank][arrived->type] = (struct mailbox){true, arrived->word};
}

static void send_word(process *self, int to, int box, uint64_t word) {
    network_post(self, to, CHANNEL_WORKLOAD, fill_mailbox, &(message){.type = box})->word = word;
    network_flush(self);
}

static uint64_t await_word(process *self, int box) {
    struct mailbox *awaited = &mailboxes[self->rank][box];
    while (!awaited->is_full)
        progress_serve(self, NEVER);
    awaited->is_full = false;
    return awaited->word;
}

void rank_send_cue(process *self, int to, cue_kind kind, cue sent) {
    uint64_t word;
    memcpy(&word, &sent, sizeof word);
    send_word(self, to, (int)kind, word);
}

cue rank_await_cue(process *self, cue_kind kind) {
    uint64_t word = await_word(self, (int)kind);
    cue received;
    memcpy(&received, &word, sizeof received);
    return received;
}

int64_t rank_send_bare_at(process *self, int to, bool go_on, int64_t at) {
    int64_t ended = end_section_at(self, at);
    send_word(self, to, CUE_BARE, go_on);
    return ended;
}

bool rank_await_bare(process *self, int from) {
    return await_word(self, CUE_BARE);
}

/* The books keep the sum of all balances. */
static int64_t answer(const account_question *question) {
    int64_t *balance = &balances[question->account];
    if (question->is_write) {
        simulated.run.books.balance += question->balance - *balance;
        *balance = question->balance;
    }
    return *balance;
}

static void answer_peer(process *self, const packet *arrived) {
    send_word(self, arrived->from, ACCOUNT_ANSWER, (uint64_t)answer(arrived->subject));
}

int64_t rank_ask_account(process *self, account_question question) {
    int keeper = (int)question.account % world.config->ranks;
    bool is_one_sided = keeps_accounts_by(world.config, ACCESS_RMA);
    /* Where the window is the lock, the get is part of the acquire and the put of the release. */
    if (is_one_sided && !locks_account_window(world.config))
        one_sided_transfer(self, keeper, 0, 0);
    if (is_one_sided || keeper == self->rank)
        return answer(&question);
    network_post(self, keeper, CHANNEL_WORKLOAD, answer_peer, &(message){.size = sizeof question})
        ->subject = &question;
    network_flush(self);
    return (int64_t)await_word(self, ACCOUNT_ANSWER);
}

void rank_increment(process *self, int target, int word) {
    for (int transfers = 0; transfers < 2; transfers++) {
        one_sided_transfer(self, target, 0, 0);
        progress_between_calls(self);
    }
}

/* ---- Accounts that the locks guard ---- */

static account_record *reach_record(process *self, int index, bool writes) {
    engine_lock *lock = engine_lock_at(self->engine, index);
    if (writes)
        records_note_version(self->engine, lock);
    return records_use(self->engine, lock, writes);
}

account_record *rank_record(process *self, int lock, bool writes) {
    account_record *record = reach_record(self, lock, writes);
    process_settle(self);
    return record;
}

/* An operation runs inside the library, where its rank answers nobody. */
static void hold_in_operation(void *rank, int64_t ns) {
    process *self = rank;
    self->owed_ns += ns;
}

/* Calling it is assumed to take a tenth of the work of an acquire. */
static uint64_t serve_order(process *self, int lock, const account_order *order) {
    self->owed_ns += machine.library_ns / 10;
    return account_serve(reach_record(self, lock, order_writes(order)), order, hold_in_operation,
                         self);
}

static bool run_post(engine *own, engine_lock *lock, int operation, const void *order,
                     size_t size) {
    serve_order(own->context, lock->index, order);
    workloads_note_movement(rank_now(own->context));
    return order_writes(order);
}

uint64_t rank_apply(process *self, int lock, const account_order *order) {
    stamp entry = new_entry(&simulated.workers[self->rank], lock, !order_writes(order), 0);
    rank_acquire(self, &entry);
    rank_enter(self, &entry);
    uint64_t found = serve_order(self, lock, order);
    rank_release_at(self, &entry, 0);
    return found;
}

void rank_post(process *self, int lock, const account_order *order) {
    if (posting_add(self, lock, order, sizeof *order))
        progress_between_calls(self);
    else
        rank_apply(self, lock, order);
}

void rank_flush(process *self) {
    begin_waiting(self);
    while (posting_send(self, SEND_ALL))
        progress_serve(self, NEVER);
    simulated.waiting--;
    progress_note_call(self);
}

/* ---- Setting up ---- */

static const drive_host library_calls = {look, posting_batch_of, run_post};

/* The longest that a message of the lock, an atomic's way in one direction or a cache line's
 * hand-over takes on an idle machine, with the CPU time at both ends. */
static int64_t slowest_step(const lock_choice *lock) {
    protocol_env env = lock_choice_env(lock, world.config->ranks, &world.where);
    size_t bytes = ENVELOPE_BYTES + (lock->protocol ? lock->protocol->max_payload(&env) : 0);
    double slowest =
        (double)(machine.handover_ns + machine.own_atomic_ns + machine.atomics_mutex_ns);
    for (int kind = 0; kind < (world.where.nodes > 1 ? PATH_KINDS : 1); kind++) {
        const path_costs *path = &machine.paths[kind];
        double travel = (double)path->latency_ns + (double)bytes / path->bytes_per_s * NS_PER_S;
        double message_ns = (double)(path->send_ns + path->tail_ns + path->receive_ns);
        slowest = fmax(slowest, travel + fmax(message_ns, (double)path->atomic_ns / 2));
    }
    return llround(slowest) + machine.library_ns + machine.poll_ns;
}

bool workloads_open(problem *why) {
    const configuration *config = world.config;
    if (!workload_has(config, WORKLOAD_WITHOUT_LOCK) && !host_open(&library_calls, why))
        return false;
    const engine *first = world.ranks[0].engine;
    timeline stamps = {or_exit(calloc(MAX_STAMPS, sizeof(stamp))), .capacity = MAX_STAMPS};
    lock_facts lock = {0};
    /* The detector's own state and path on one rank, without MPI's buffers. */
    size_t detector_bytes = sizeof(detector) + (size_t)config->ranks * sizeof(detector_waiter);
    if (first)
        lock = (lock_facts){lock_choice_is_numbered(&config->lock, config->ranks),
                            first->layout->readers_overlap, first->needs.window_words,
                            first->layout->message_names, detector_bytes};
    workload_open(&simulated.run, config, lock, stamps);
    if (first && config->workload == WORKLOAD_HANDOFF)
        workload_allow_settling(&simulated.run, &world.where, slowest_step(first->layout->choice));
    balances = or_exit(calloc((size_t)config->resources + 1, sizeof(int64_t)));
    occupants = or_exit(calloc((size_t)config->resources + 1, sizeof *occupants));
    for (int rank = 0; rank < config->ranks; rank++) {
        simulated.workers[rank] =
            worker_open(&simulated.run, world.plan, world.repetition, rank, &world.ranks[rank]);
        simulated.reports[rank] = (rank_report){.answered = true, .awaited = NO_LOCK};
    }
    return true;
}
