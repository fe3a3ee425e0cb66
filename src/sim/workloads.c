#include "sim/workloads.h"

#include "sim/host.h"
#include "sim/locking.h"
#include "sim/one_sided.h"
#include "sim/posting.h"
#include "sim/progress.h"
#include "sim/workload_server.h"
#include "workload/guarded_bank.h"
#include "workload/mode_pass.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_STAMPS = 1 << 18 };

/* The workloads' packets are the cues, and then these. */
enum { ACCOUNT_QUESTION = CUE_KINDS, ACCOUNT_ANSWER, PACKET_KINDS };

typedef struct account_question {
    int64_t is_write, account, balance;
} account_question;

/* At most one packet of a kind is on its way to a rank that awaits it. */
typedef struct mailbox {
    bool is_full;
    int64_t value;
} mailbox;

typedef struct workload_rank {
    simulated_workload *shared;
    process *process;
    worker worker;
    mailbox mailboxes[PACKET_KINDS];
    int awaited; /* a lock, or NO_LOCK */
    int held_count, held[2];
    lock_mode mode; /* of the entry under way */
    progress_notes thread;
} workload_rank;

static int64_t now(void *rank) {
    const workload_rank *self = rank;
    return process_clock(self->process);
}

static int64_t compute_until(void *rank, int64_t until) {
    const workload_rank *self = rank;
    progress_work_until(self->process, until, THINK_COMPUTES);
    return simulated_ns();
}

static int64_t poll_until(void *rank, int64_t until) {
    const workload_rank *self = rank;
    progress_work_until(self->process, until, THINK_POLLS);
    return simulated_ns();
}

static void serve_until(void *rank, int64_t until) {
    const workload_rank *self = rank;
    while (simulated_ns() < until)
        progress_serve(self->process, until);
}

/* ---- Locks ---- */

/* A batch of posts tells in advance when it will be over. */
static void note_movement(simulated_workload *shared, int64_t at) {
    shared->moved_at = at > shared->moved_at ? at : shared->moved_at;
}

static int count_of(const int32_t locks[2]) {
    return locks[1] == NO_LOCK ? 1 : 2;
}

static void begin_waiting(simulated_workload *shared) {
    if (shared->waiting++ == 0)
        note_movement(shared, simulated_ns());
}

static bool acquire_one(void *rank, int lock, int64_t patience_ns, int64_t *cycle_closed_at) {
    workload_rank *self = rank;
    begin_waiting(self->shared);
    self->awaited = lock;
    int64_t deadline = patience_ns == UNLIMITED_PATIENCE ? NEVER : simulated_ns() + patience_ns;
    bool is_granted = locking_acquire(self->process, lock, self->mode, deadline, cycle_closed_at);
    self->awaited = NO_LOCK;
    self->shared->waiting--;
    if (is_granted)
        self->held[self->held_count++] = lock;
    return is_granted;
}

static void record_beginning(const workload_rank *self, trace_kind kind, int lock) {
    recorder_begin(self->process->world->recorder,
                   (trace_event){.begin = simulated_ns(),
                                 .kind = kind,
                                 .rank = self->worker.rank,
                                 .lock = lock,
                                 .is_shared = self->mode == MODE_SHARED});
}

static void acquire_in_mode(workload_rank *self, const int32_t locks[2], lock_mode mode) {
    self->mode = mode;
    record_beginning(self, TRACE_WAIT, locks[0]);
    int swaps = count_of(locks) == 2 && locks[1] < locks[0];
    for (int i = 0; i < count_of(locks); i++)
        acquire_one(self, locks[i ^ swaps], UNLIMITED_PATIENCE, &(int64_t){0});
}

static void acquire(void *rank, const int32_t locks[2]) {
    acquire_in_mode(rank, locks, MODE_EXCLUSIVE);
}

static void acquire_shared(void *rank, int lock) {
    acquire_in_mode(rank, (int32_t[]){lock, NO_LOCK}, MODE_SHARED);
}

/* Adds `change` to the lock's occupants of this rank's kind. True if they are too many then. */
static bool occupy(const workload_rank *self, int lock, int change) {
    simulated_workload *shared = self->shared;
    occupants *inside = &shared->inside_by_lock[lock];
    bool shares = self->mode == MODE_SHARED && shared->run.lock.readers_overlap;
    *(shares ? &inside->sharing : &inside->alone) += change;
    return inside->alone > (inside->sharing ? 0 : shared->holders);
}

static int64_t enter(void *rank, const int32_t locks[2], uint64_t *sequences) {
    const workload_rank *self = rank;
    simulated_workload *shared = self->shared;
    record_beginning(self, TRACE_HOLD, locks[0]);
    if (workload_has(shared->run.config, WORKLOAD_WITHOUT_LOCK))
        return simulated_ns();
    bool overlaps = false;
    for (int i = 0; i < count_of(locks); i++) {
        overlaps |= occupy(self, locks[i], 1);
        if (sequences)
            sequences[i] = locking_sequence(self->process, locks[i]);
    }
    shared->overlaps += overlaps;
    shared->inside++;
    return simulated_ns();
}

static int64_t end_section_at(workload_rank *self, int64_t at) {
    process_settle(self->process);
    int64_t ended = at > simulated_ns() ? compute_until(self, at) : simulated_ns();
    recorder_end(self->process->world->recorder, self->worker.rank, ended);
    return ended;
}

static int64_t release_at(void *rank, const int32_t locks[2], int64_t at) {
    workload_rank *self = rank;
    simulated_workload *shared = self->shared;
    int64_t ended = end_section_at(self, at);
    note_movement(shared, ended);
    shared->inside--;
    self->held_count = 0;
    for (int i = 0; i < count_of(locks); i++)
        occupy(self, locks[i], -1);
    for (int i = 0; i < count_of(locks); i++)
        locking_release(self->process, locks[i]);
    self->thread = (progress_notes){.active_at = simulated_ns()};
    return ended;
}

/* ---- Cues and accounts ---- */

static void send_packet(process *from, int to, int kind, const account_question *question,
                        int64_t value) {
    message content = {.type = kind, .payload = question, .size = question ? sizeof *question : 0};
    network_post(from, to, CHANNEL_WORKLOAD, &content)->word = (uint64_t)value;
    network_flush(from);
}

static int64_t await_packet(workload_rank *self, int kind) {
    mailbox *awaited = &self->mailboxes[kind];
    while (!awaited->is_full)
        progress_serve(self->process, NEVER);
    awaited->is_full = false;
    return awaited->value;
}

static void send_cue(void *rank, int to, cue_kind kind, cue sent) {
    const workload_rank *self = rank;
    int64_t word;
    memcpy(&word, &sent, sizeof word);
    send_packet(self->process, to, (int)kind, NULL, word);
}

static int64_t send_bare_at(void *rank, int to, bool go_on, int64_t at) {
    int64_t ended = end_section_at(rank, at);
    send_cue(rank, to, CUE_BARE, (cue){.value = go_on});
    return ended;
}

static cue await_cue(void *rank, cue_kind kind) {
    int64_t word = await_packet(rank, (int)kind);
    cue received;
    memcpy(&received, &word, sizeof received);
    return received;
}

static bool await_bare(void *rank, int from) {
    return await_cue(rank, CUE_BARE).value;
}

static int64_t answer(simulated_workload *self, const account_question *question) {
    if (question->is_write)
        self->balances[question->account] = question->balance;
    return self->balances[question->account];
}

static void receive(void *context, process *receiver, const packet *arrived) {
    simulated_workload *self = context;
    int kind = arrived->type;
    if (kind != ACCOUNT_QUESTION) {
        self->ranks[receiver->rank].mailboxes[kind] = (mailbox){true, (int64_t)arrived->word};
        return;
    }
    account_question question;
    memcpy(&question, arrived->payload, sizeof question);
    send_packet(receiver, arrived->from, ACCOUNT_ANSWER, NULL, answer(self, &question));
}

static int64_t ask_keeper(workload_rank *self, account_question question) {
    const configuration *config = self->shared->run.config;
    int keeper = (int)question.account % config->ranks;
    bool is_one_sided = keeps_accounts_by(config, ACCESS_RMA);
    /* Where the window is the lock, the get is part of the acquire and the put of the release. */
    if (is_one_sided && !locks_account_window(config))
        one_sided_transfer(self->process, keeper, (transfer_bytes){0});
    if (is_one_sided || keeper == self->worker.rank)
        return answer(self->shared, &question);
    send_packet(self->process, keeper, ACCOUNT_QUESTION, &question, 0);
    return await_packet(self, ACCOUNT_ANSWER);
}

static int64_t read_account(void *rank, int account) {
    return ask_keeper(rank, (account_question){false, account});
}

static void write_account(void *rank, int account, int64_t balance) {
    ask_keeper(rank, (account_question){true, account, balance});
}

static void increment(void *rank, int target, int word) {
    workload_rank *self = rank;
    for (int transfers = 0; transfers < 2; transfers++) {
        one_sided_transfer(self->process, target, (transfer_bytes){0});
        progress_between_calls(self->process, &self->thread);
    }
}

/* ---- Accounts that the locks guard ---- */

static account_record *record_of(void *rank, int lock, bool writes) {
    const workload_rank *self = rank;
    account_record *record = locking_data(self->process, lock, writes);
    process_settle(self->process);
    return record;
}

/* An operation runs inside the library, where its rank answers nobody. */
static void hold_in_operation(void *holder, int64_t ns) {
    process_owe(holder, ns);
}

static uint64_t serve_order(process *holder, int lock, const account_order *order) {
    process_owe(holder, operation_ns(holder->world->machine));
    return account_serve(locking_data(holder, lock, order_writes(order)), order, hold_in_operation,
                         holder);
}

static bool run_post(void *context, process *holder, int lock, const void *argument) {
    serve_order(holder, lock, argument);
    note_movement(context, process_clock(holder));
    return order_writes(argument);
}

static uint64_t apply(void *rank, int lock, const account_order *order) {
    workload_rank *self = rank;
    const int32_t locks[2] = {lock, NO_LOCK};
    acquire_in_mode(self, locks, order_writes(order) ? MODE_EXCLUSIVE : MODE_SHARED);
    enter(self, locks, NULL);
    uint64_t found = serve_order(self->process, lock, order);
    release_at(self, locks, 0);
    return found;
}

static void post(void *rank, int lock, const account_order *order) {
    workload_rank *self = rank;
    if (locking_post(self->process, lock, order, sizeof *order))
        progress_between_calls(self->process, &self->thread);
    else
        apply(self, lock, order);
}

static void flush(void *rank) {
    workload_rank *self = rank;
    begin_waiting(self->shared);
    locking_flush(self->process);
    self->shared->waiting--;
    self->thread = (progress_notes){.active_at = simulated_ns()};
}

static const workload_host simulated_host = {
    .now = now,
    .compute_until = compute_until,
    .poll_until = poll_until,
    .serve_until = serve_until,
    .rest_until = serve_until,
    .acquire = acquire,
    .acquire_shared = acquire_shared,
    .acquire_second = acquire_one,
    .enter = enter,
    .release_at = release_at,
    .send_cue = send_cue,
    .await_cue = await_cue,
    .send_bare_at = send_bare_at,
    .await_bare = await_bare,
    .read_account = read_account,
    .write_account = write_account,
    .record_of = record_of,
    .apply = apply,
    .post = post,
    .flush = flush,
    .increment = increment,
};

/* ---- For the simulation ---- */

void workloads_open(simulated_workload *self, world *all, const plan *whole, int64_t repetition) {
    const configuration *config = all->config;
    timeline stamps = {or_exit(calloc(MAX_STAMPS, sizeof(stamp))), .capacity = MAX_STAMPS};
    lock_facts lock = {lock_choice_is_numbered(&config->lock, config->ranks),
                       locking_readers_overlap(all)};
    workload_open(&self->run, config, &simulated_host, lock, stamps);
    if (config->workload == WORKLOAD_HANDOFF)
        workload_allow_settling(&self->run, &all->platform.where, host_slowest_step(all));
    all->workload_server = workload_server_open(all, receive, self);
    all->posting = posting_open(all, run_post, self);
    self->holders = lock_choice_holders(&config->lock, config->ranks);
    self->balances = or_exit(calloc((size_t)config->resources + 1, sizeof *self->balances));
    self->inside_by_lock = or_exit(calloc((size_t)config->resources + 1, sizeof(occupants)));
    self->ranks = or_exit(calloc((size_t)config->ranks, sizeof *self->ranks));
    for (int rank = 0; rank < config->ranks; rank++) {
        workload_rank *own = &self->ranks[rank];
        *own = (workload_rank){self, &all->ranks[rank],
                               worker_open(&self->run, whole, repetition, rank, own),
                               .awaited = NO_LOCK};
        if (keeps_accounts_by(config, ACCESS_MESSAGES) && rank < config->resources)
            workload_server_start_thread(own->process, ACCOUNT_SERVER_NAP_NS);
    }
}

void workloads_run_rank(simulated_workload *self, int rank) {
    worker_run(&self->ranks[rank].worker);
    self->finished_at = simulated_ns();
    note_movement(self, self->finished_at);
}

void workloads_run_mode_pass(simulated_workload *self, int rank, int round) {
    int64_t step_ns = (self->run.end - self->run.start) / MODE_PASS_STEPS;
    mode_pass_run(&self->ranks[rank].worker, round, step_ns, 0);
    self->moved_at = simulated_ns();
}

void workloads_run_audit(simulated_workload *self, int rank) {
    audit_accounts(&self->ranks[rank].worker);
    note_movement(self, simulated_ns());
}

uint64_t *workloads_entries_by_rank(const simulated_workload *self) {
    int ranks = self->run.config->ranks;
    uint64_t *entries = or_exit(calloc((size_t)ranks, sizeof *entries));
    for (int rank = 0; rank < ranks; rank++)
        entries[rank] = self->ranks[rank].worker.entries;
    return entries;
}

bool workloads_find_deadlock(const simulated_workload *self, problem *cycle) {
    int ranks = self->run.config->ranks;
    rank_report *reports = or_exit(calloc((size_t)ranks, sizeof *reports));
    for (int rank = 0; rank < ranks; rank++) {
        const workload_rank *own = &self->ranks[rank];
        reports[rank] =
            (rank_report){true, own->awaited, own->held_count, {own->held[0], own->held[1]}};
    }
    bool is_cycle = diagnose(reports, ranks, cycle);
    free(reports);
    return is_cycle;
}
