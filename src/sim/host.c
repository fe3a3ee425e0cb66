#include "sim/host.h"

#include "engine/compose/compose.h"
#include "engine/core/flat.h"
#include "engine/drive/naps.h"
#include "engine/drive/rules.h"
#include "engine/layers/deadlock.h"
#include "sim/child.h"
#include "sim/memory.h"
#include "sim/network.h"
#include "sim/one_sided.h"
#include "sim/recorder.h"
#include "sim/records.h"
#include "sim/win_lock_model.h"

#include <stdlib.h>
#include <string.h>

/* A loop that pauses is tried again when its memory changes, or else after this long at first. */
#define SHORTEST_PAUSE_NS (10 * NS_PER_US)

/* Work for one lock: a timer, or else another step. */
typedef struct chore {
    engine_lock *lock;
    bool is_timer;
    int64_t due;
    uint64_t changes_seen; /* a step is also due when memory_changes has passed this */
    int64_t unchanged_since;
} chore;

/* How a step that is not done waits, which its last access or look at the clock tells. */
typedef enum wait_kind {
    WAIT_PAUSES,   /* in a loop of its own */
    WAIT_ON_CACHE, /* for a change to a line that the rank holds */
    WAIT_POLLS,    /* with one-sided operations, or by reading the clock */
} wait_kind;

typedef struct rank_host {
    drive_notes notes;
    chore *chores;
    int chore_count, chore_room;
    wait_kind wait;
    bool watches_window; /* its last look at a word of its own window was in vain */
    uint32_t serial;     /* of its last message, in a trace */
} rank_host;

static rank_host hosts[MAX_RANKS];
static engine_layout layout;
message_counts host_traffic;

/* ---- Messages ---- */

static void record_loopback(runner *protocol_runner, const message *handled) {
    const engine *own = protocol_runner->host;
    packet about = {.from = own->rank,
                    .to = own->rank,
                    .type = handled->type,
                    .size = (uint32_t)handled->size,
                    .lock = own->current->index,
                    .serial = ++hosts[own->rank].serial};
    recorder_message(TRACE_SEND, &about, handled->payload);
    recorder_message(TRACE_RECEIVE, &about, handled->payload);
}

static void receive(process *self, const packet *arrived) {
    engine_lock *lock = engine_lock_at(self->engine, arrived->lock);
    message content = {arrived->from, arrived->type, arrived->payload, arrived->size};
    records_copy_for(self->engine, lock, &content, true);
    engine_receive(self->engine, lock, &content, arrived->word);
    host_follow_up(self, lock);
}

/* No time may pass here, since the engines share their scratch memory. */
static void post(engine *own, engine_lock *lock, int to, const message *sent, uint64_t completed) {
    packet *posted = network_post(own->context, to, CHANNEL_LOCK, receive, sent);
    posted->word = completed;
    posted->lock = lock->index;
    posted->serial = ++hosts[own->rank].serial;
    const protocol *algorithm = layout.choice->protocol;
    host_traffic.by_type[sent->type]++;
    if (layout.detector_messages >> sent->type & 1)
        host_traffic.detection++;
    else if (algorithm && algorithm->election_messages >> sent->type & 1)
        host_traffic.election++;
    else if (path_between(own->rank, to) == WITHIN_NODE)
        host_traffic.within_nodes++;
    else
        host_traffic.between_nodes++;
    records_copy_for(own, lock, sent, false);
}

/* ---- Timers and steps ---- */

/* It replaces the lock's earlier chore of that kind. */
static void plan_chore(rank_host *self, chore planned) {
    int at = 0;
    while (at < self->chore_count &&
           (self->chores[at].lock != planned.lock || self->chores[at].is_timer != planned.is_timer))
        at++;
    if (at == self->chore_room) {
        self->chore_room = 2 * at + 1;
        self->chores = or_exit(reallocarray(self->chores, (size_t)self->chore_room, sizeof(chore)));
    }
    self->chore_count += at == self->chore_count;
    self->chores[at] = planned;
}

static void set_timer(engine *own, engine_lock *lock, int64_t delay_ns) {
    plan_chore(&hosts[own->rank], (chore){lock, true, simulated_ns() + delay_ns});
}

static void began_stepping(engine *own, engine_lock *lock) {
    plan_chore(&hosts[own->rank], (chore){lock, .unchanged_since = simulated_ns()});
}

static bool goes_through_mpi(const process *self, const word_access *access) {
    return access->space == SPACE_WINDOW &&
           (access->rank != self->rank ||
            (!access->has_one_writer && own_access_needs_mpi(access, memory_peek(access))));
}

static bool access_word(engine *own, const word_access *access, uint64_t *result) {
    process *self = own->context;
    rank_host *host = &hosts[own->rank];
    network_flush(self);
    if (goes_through_mpi(self, access)) {
        host->wait = WAIT_POLLS;
        return one_sided_atomic(self, access, result);
    }
    bool is_done = memory_access_by_cpu(self, access, result);
    if (access->space == SPACE_WINDOW && access->kind == ACCESS_AWAIT_CHANGE) {
        if (is_done && host->watches_window)
            process_finish_poll(self);
        host->watches_window = !is_done;
    }
    host->wait = is_done ? WAIT_PAUSES : WAIT_ON_CACHE;
    return is_done;
}

static int64_t read_clock(engine *own) {
    hosts[own->rank].wait = WAIT_POLLS;
    return simulated_ns();
}

/* In place of spinning, a wait sleeps until a line that it has read is written. */
static void step(process *self, chore work) {
    rank_host *host = &hosts[self->rank];
    if (self->memory_changes != work.changes_seen)
        work.unchanged_since = simulated_ns();
    work.changes_seen = self->memory_changes;
    host->wait = WAIT_PAUSES;
    engine_step(self->engine, work.lock);
    if (!work.lock->is_stepping)
        return;
    work.due = NEVER;
    if (host->wait == WAIT_POLLS) {
        process_spend(self, machine.library_ns);
        if (!machine.library_ns) /* a wait for the clock must not stop it */
            pass_time(1);
        work.due = simulated_ns();
    } else if (host->wait == WAIT_PAUSES) {
        int64_t now = simulated_ns();
        work.due = now + nap_after_silence(now - work.unchanged_since, SHORTEST_PAUSE_NS);
    }
    plan_chore(host, work);
}

/* When the rank's first chore is due, which is NEVER without one. `first` gets its index. */
static int64_t first_chore_due(const process *self, int *first) {
    const rank_host *host = &hosts[self->rank];
    int64_t earliest = NEVER;
    for (int at = 0; at < host->chore_count; at++) {
        const chore *work = &host->chores[at];
        int64_t due = work->is_timer || work->changes_seen == self->memory_changes ? work->due : 0;
        if (due < earliest) {
            earliest = due;
            *first = at;
        }
    }
    return earliest;
}

static bool do_chore(process *self) {
    rank_host *host = &hosts[self->rank];
    int at = 0;
    if (first_chore_due(self, &at) > simulated_ns())
        return false;
    chore work = host->chores[at];
    host->chore_count--;
    memmove(&host->chores[at], &host->chores[at + 1],
            (size_t)(host->chore_count - at) * sizeof work);
    if (work.is_timer)
        engine_timer(self->engine, work.lock);
    else if (work.lock->is_stepping)
        step(self, work);
    network_flush(self);
    return true;
}

/* ---- Events ---- */

void host_follow_up(process *self, engine_lock *lock) {
    if (lock->is_stepping) /* it may wait for something else now */
        began_stepping(self->engine, lock);
    network_flush(self);
}

/* A chore and a packet each, so that neither a poll nor a flood shuts the other out. */
bool host_handle_event(process *self) {
    bool did_chore = do_chore(self);
    const packet *for_lock = network_peek(self, CHANNEL_LOCK);
    const packet *for_workload = network_peek(self, CHANNEL_WORKLOAD);
    bool lock_is_first = for_lock && (!for_workload || for_lock->left_at <= for_workload->left_at);
    return network_serve(self, CHANNEL_ONE_SIDED) ||
           network_serve(self, lock_is_first ? CHANNEL_LOCK : CHANNEL_WORKLOAD) || did_chore;
}

int64_t host_next_event_at(const process *self) {
    for (channel through = 0; through < CHANNELS; through++)
        if (network_peek(self, through))
            return 0;
    return first_chore_due(self, &(int){0});
}

static void note_cycle(engine *own, const message *evidence) {
    const detector_waiter *cycle = evidence->payload;
    int64_t closed_at = 0;
    for (size_t i = 0; i < evidence->size / sizeof *cycle; i++)
        closed_at = cycle[i].since_ns > closed_at ? cycle[i].since_ns : closed_at;
    world.ranks[own->rank].cycle_closed_at = closed_at;
}

static void report_fault(engine *own, const char *expectation) {
    child_fail("rank %d expected: %s", own->rank, expectation);
}

/* ---- The set ---- */

static const engine_host simulated_host = {.send = post,
                                           .set_timer = set_timer,
                                           .access = access_word,
                                           .fault = report_fault,
                                           .find_lock = engine_lock_at,
                                           .now_ns = read_clock,
                                           .transfer = records_transfer,
                                           .node_bytes = records_in_node,
                                           .began_stepping = began_stepping,
                                           .made_victim = note_cycle,
                                           .release_opaque = win_lock_model_release};

bool host_open(const drive_host *calls, problem *why) {
    const configuration *config = world.config;
    int ranks = config->ranks;
    bool is_in_hardware = costs_between(0, ranks - 1)->atomics == ATOMICS_IN_HARDWARE;
    layout = (engine_layout){.choice = &config->lock,
                             .ranks = ranks,
                             .locks = config->resources,
                             .nodes = &world.where,
                             .detects_deadlock = strategy_of(config) == DEADLOCK_DETECT,
                             .facts = {is_in_hardware ? ATOMICS_UNATTENDED : ATOMICS_ATTENDED,
                                       .lacks_thread = config->progress == PROGRESS_NONE}};
    int *storage = or_exit(calloc(engine_layout_ints(ranks), sizeof *storage));
    if (!engine_layout_complete(&layout, storage, why))
        return false;
    size_t scratch_size = 1;
    for (int rank = 0; rank < ranks; rank++) {
        process *self = &world.ranks[rank];
        engine *own = self->engine = or_exit(calloc(1, sizeof *own));
        engine_init(own, &layout, rank, &simulated_host, self);
        own->drive = calls;
        own->notes = &hosts[rank].notes;
        own->runner.observe_loopback = record_loopback;
        if (own->needs.node_words && own->needs.node_leader == rank)
            memory_provide(SPACE_NODE, rank, own->needs.node_words);
        if (own->needs.window_words)
            memory_provide(SPACE_WINDOW, rank, own->needs.window_words);
        if (own->needs.scratch_size > scratch_size)
            scratch_size = own->needs.scratch_size;
    }
    void *scratch = or_exit(malloc(scratch_size));
    for (int rank = 0; rank < ranks; rank++) {
        engine *own = world.ranks[rank].engine;
        engine_attach_scratch(own, scratch);
        flat_format(own, or_exit(calloc(1, flat_block_size(own))));
    }
    if (config->lock.kind.backend == BACKEND_WIN_LOCK)
        win_lock_model_open();
    return true;
}
