#include "sim/host.h"

#include "engine/drive/naps.h"
#include "engine/drive/rules.h"
#include "engine/layers/deadlock.h"
#include "measure/row.h"
#include "sim/child.h"
#include "sim/memory.h"
#include "sim/one_sided.h"
#include "sim/records.h"
#include "sim/win_lock_model.h"
#include "sim/workload_server.h"

#include <stdlib.h>
#include <string.h>

/* A loop that pauses is tried again when its memory changes, or else after this long at first. */
#define SHORTEST_PAUSE_NS (10 * NS_PER_US)

/* Work for one lock: a timer, or else another step. */
typedef struct chore {
    int lock;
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
    engine engine;
    drive_notes notes;
    process *process;
    chore *chores;
    int chore_count, chore_room;
    wait_kind wait;
    bool watches_window; /* its last look at a word of its own window was in vain */
    uint32_t serial;     /* of its last message, in a trace */
    int64_t cycle_closed_at;
} rank_host;

struct lock_set {
    engine_layout layout;
    win_lock_model *win_lock;
    traffic sent;
    rank_host ranks[];
};

static rank_host *rank_host_of(const process *self) {
    return &self->world->locks->ranks[self->rank];
}

/* ---- Traces ---- */

static void record(const world *all, trace_kind kind, const packet *about, const void *payload) {
    if (!recorder_has_room(all->recorder))
        return;
    bool is_send = kind == TRACE_SEND;
    const engine_layout *layout = &all->locks->layout;
    trace_event event = {.begin = simulated_ns(),
                         .kind = kind,
                         .rank = is_send ? about->from : about->to,
                         .lock = about->lock,
                         .peer = is_send ? about->to : about->from,
                         .serial = about->serial};
    message content = {about->from, about->type, payload, about->size};
    const engine *own = &all->locks->ranks[event.rank].engine;
    description words =
        about->from == about->to
            ? runner_describe_payload(
                  &own->runner, &(message){own->runner.env.rank, about->type, payload, about->size})
            : engine_describe_payload(own, &content, about->word);
    recorder_message(all->recorder, event, layout->message_names[about->type], &words);
}

void host_record_send(const world *all, const packet *leaving) {
    record(all, TRACE_SEND, leaving, leaving->payload);
}

static void record_loopback(runner *protocol_runner, const message *handled) {
    const engine *from = protocol_runner->host;
    rank_host *self = from->context;
    packet about = {.from = from->rank,
                    .to = from->rank,
                    .type = handled->type,
                    .size = (uint32_t)handled->size,
                    .lock = from->current->index,
                    .serial = ++self->serial};
    record(self->process->world, TRACE_SEND, &about, handled->payload);
    record(self->process->world, TRACE_RECEIVE, &about, handled->payload);
}

/* ---- What the engine asks for ---- */

static void count(const world *all, const packet *sent) {
    traffic *totals = &all->locks->sent;
    const protocol *algorithm = all->locks->layout.choice->protocol;
    totals->by_type[sent->type]++;
    if (all->locks->layout.detector_messages >> sent->type & 1)
        totals->detection++;
    else if (algorithm && algorithm->election_messages >> sent->type & 1)
        totals->election++;
    else
        totals->by_path[path_between(all, sent->from, sent->to)]++;
}

/* No time may pass here, since the engines share their scratch memory. */
static void post(engine *from, engine_lock *lock, int to, const message *sent, uint64_t completed) {
    rank_host *self = from->context;
    packet *posted = network_post(self->process, to, CHANNEL_LOCK, sent);
    posted->word = completed;
    posted->lock = lock->index;
    posted->serial = ++self->serial;
    count(self->process->world, posted);
    records_copy_for(self->process, from, lock, sent, false);
}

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

static void set_timer(engine *from, engine_lock *lock, int64_t delay_ns) {
    plan_chore(from->context, (chore){lock->index, true, simulated_ns() + delay_ns});
}

static void began_stepping(engine *from, engine_lock *lock) {
    plan_chore(from->context, (chore){lock->index, .unchanged_since = simulated_ns()});
}

static bool goes_through_mpi(process *self, const word_access *access) {
    return access->space == SPACE_WINDOW &&
           (access->rank != self->rank ||
            (!access->has_one_writer &&
             own_access_needs_mpi(access, memory_peek(self->world, access))));
}

static bool access_word(engine *from, const word_access *access, uint64_t *result) {
    rank_host *self = from->context;
    network_flush(self->process);
    bool is_direct = !goes_through_mpi(self->process, access);
    bool is_done = is_direct ? memory_access_by_cpu(self->process, access, result)
                             : one_sided_atomic(self->process, access, result);
    if (is_direct && access->space == SPACE_WINDOW && access->kind == ACCESS_AWAIT_CHANGE) {
        if (is_done && self->watches_window)
            process_finish_poll(self->process);
        self->watches_window = !is_done;
    }
    self->wait = !is_direct ? WAIT_POLLS : is_done ? WAIT_PAUSES : WAIT_ON_CACHE;
    return is_done;
}

static bool transfer(engine *from, engine_lock *lock, const window_transfer *moved) {
    const rank_host *self = from->context;
    network_flush(self->process);
    records_transfer(self->process, from, lock, moved);
    return true;
}

static void *node_bytes(engine *from, size_t offset) {
    const rank_host *self = from->context;
    return records_in_node(self->process->world, from, offset);
}

static void report_fault(engine *from, const char *expectation) {
    child_fail("rank %d expected: %s", from->rank, expectation);
}

static int64_t read_clock(engine *from) {
    rank_host *self = from->context;
    self->wait = WAIT_POLLS;
    return simulated_ns();
}

static void note_cycle(engine *from, const message *evidence) {
    const detector_waiter *cycle = evidence->payload;
    int length = (int)(evidence->size / sizeof *cycle);
    rank_host *self = from->context;
    self->cycle_closed_at = 0;
    for (int i = 0; i < length; i++)
        if (cycle[i].since_ns > self->cycle_closed_at)
            self->cycle_closed_at = cycle[i].since_ns;
}

static void release_opaque(engine *from, engine_lock *lock) {
    const rank_host *self = from->context;
    win_lock_model_release(self->process->world->locks->win_lock, self->process, lock->index);
}

static const engine_host simulated_host = {.send = post,
                                           .set_timer = set_timer,
                                           .access = access_word,
                                           .fault = report_fault,
                                           .find_lock = engine_lock_at,
                                           .now_ns = read_clock,
                                           .transfer = transfer,
                                           .node_bytes = node_bytes,
                                           .began_stepping = began_stepping,
                                           .made_victim = note_cycle,
                                           .release_opaque = release_opaque};

/* ---- What the engine is told ---- */

void host_follow_up(process *self, engine_lock *lock) {
    if (lock->is_stepping) /* it may wait for something else now */
        began_stepping(host_engine(self), lock);
    network_flush(self);
}

void host_take_opaque(process *self, engine_lock *lock) {
    win_lock_model_acquire(self->world->locks->win_lock, self, lock->index, lock->is_shared);
    engine_opaque_granted(host_engine(self), lock);
}

static int64_t due_time(const rank_host *self, const chore *work) {
    return work->is_timer || work->changes_seen == memory_changes(self->process) ? work->due : 0;
}

/* NULL if there is none. */
static chore *earliest_chore(const rank_host *self) {
    chore *earliest = NULL;
    for (int i = 0; i < self->chore_count; i++)
        if (!earliest || due_time(self, &self->chores[i]) < due_time(self, earliest))
            earliest = &self->chores[i];
    return earliest;
}

/* In place of spinning, a wait sleeps until a line that it has read is written. */
static void step(rank_host *self, engine_lock *lock, chore work) {
    uint64_t changes = memory_changes(self->process);
    if (changes != work.changes_seen)
        work.unchanged_since = simulated_ns();
    work.changes_seen = changes;
    self->wait = WAIT_PAUSES;
    engine_step(&self->engine, lock);
    if (!lock->is_stepping)
        return;
    int64_t library_ns = self->process->world->machine->library_ns;
    if (self->wait == WAIT_POLLS)
        process_spend(self->process, library_ns);
    if (self->wait == WAIT_POLLS && !library_ns) /* a wait for the clock must not stop it */
        pass_time(1);
    int64_t now = simulated_ns();
    work.due = self->wait == WAIT_ON_CACHE ? NEVER
               : self->wait == WAIT_POLLS
                   ? now
                   : now + nap_after_silence(now - work.unchanged_since, SHORTEST_PAUSE_NS);
    plan_chore(self, work);
}

static bool do_chore(rank_host *self) {
    chore *earliest = earliest_chore(self);
    if (!earliest || due_time(self, earliest) > simulated_ns())
        return false;
    chore work = *earliest;
    chore *end = self->chores + --self->chore_count;
    memmove(earliest, earliest + 1, (size_t)(end - earliest) * sizeof work);
    engine_lock *lock = engine_lock_at(&self->engine, work.lock);
    if (work.is_timer)
        engine_timer(&self->engine, lock);
    else if (lock->is_stepping)
        step(self, lock, work);
    network_flush(self->process);
    return true;
}

static bool receive(rank_host *self) {
    const world *all = self->process->world;
    packet *next = network_receive(self->process, CHANNEL_LOCK);
    if (!next)
        return false;
    record(all, TRACE_RECEIVE, next, next->payload);
    engine_lock *lock = engine_lock_at(&self->engine, next->lock);
    message content = {next->from, next->type, next->payload, next->size};
    records_copy_for(self->process, &self->engine, lock, &content, true);
    engine_receive(&self->engine, lock, &content, next->word);
    host_follow_up(self->process, lock);
    network_retire(all, next);
    return true;
}

/* A chore and a packet each, so that neither a poll nor a flood shuts the other out. */
bool host_handle_event(process *self) {
    if (!self->world->locks)
        return workload_server_receive(self);
    rank_host *own = rank_host_of(self);
    bool did_chore = do_chore(own);
    const packet *for_lock = network_peek(self, CHANNEL_LOCK);
    const packet *for_workload = network_peek(self, CHANNEL_WORKLOAD);
    bool lock_is_first = for_lock && (!for_workload || for_lock->left_at <= for_workload->left_at);
    return one_sided_serve(self) ||
           (lock_is_first ? receive(own) : workload_server_receive(self)) || did_chore;
}

int64_t host_next_event_at(const process *self) {
    for (channel through = 0; through < CHANNELS; through++)
        if (network_peek(self, through))
            return 0;
    const chore *earliest = self->world->locks ? earliest_chore(rank_host_of(self)) : NULL;
    return earliest ? due_time(rank_host_of(self), earliest) : NEVER;
}

/* ---- The set ---- */

static void provide_words(const world *all, const engine *own) {
    if (own->needs.node_words && own->needs.node_leader == own->rank)
        memory_provide(all, SPACE_NODE, own->rank, own->needs.node_words);
    if (own->needs.window_words)
        memory_provide(all, SPACE_WINDOW, own->rank, own->needs.window_words);
}

lock_set *host_open(const world *all, problem *why) {
    const configuration *config = all->config;
    int ranks = config->ranks;
    lock_set *self = or_exit(calloc(1, sizeof *self + (size_t)ranks * sizeof(rank_host)));
    self->layout = (engine_layout){.choice = &config->lock,
                                   .ranks = ranks,
                                   .locks = config->resources,
                                   .nodes = &all->platform.where,
                                   .detects_deadlock = strategy_of(config) == DEADLOCK_DETECT};
    int *storage = or_exit(calloc(engine_layout_ints(ranks), sizeof *storage));
    path_kind between = all->platform.where.nodes > 1 ? BETWEEN_NODES : WITHIN_NODE;
    bool is_in_hardware = all->machine->paths[between].atomics == ATOMICS_IN_HARDWARE;
    self->layout.facts = (fabric_facts){is_in_hardware ? ATOMICS_UNATTENDED : ATOMICS_ATTENDED,
                                        .lacks_thread = config->progress == PROGRESS_NONE};
    if (!engine_layout_complete(&self->layout, storage, why)) {
        free(storage);
        free(self);
        return NULL;
    }
    size_t scratch_size = 1;
    for (int rank = 0; rank < ranks; rank++) {
        rank_host *own = &self->ranks[rank];
        own->process = &all->ranks[rank];
        engine_init(&own->engine, &self->layout, rank, &simulated_host, own);
        own->engine.runner.observe_loopback = all->recorder ? record_loopback : NULL;
        provide_words(all, &own->engine);
        records_provide(all, &own->engine);
        if (own->engine.needs.scratch_size > scratch_size)
            scratch_size = own->engine.needs.scratch_size;
    }
    void *scratch = or_exit(malloc(scratch_size));
    for (rank_host *own = self->ranks; own < self->ranks + ranks; own++) {
        engine_attach_scratch(&own->engine, scratch);
        flat_format(&own->engine, or_exit(calloc(1, flat_block_size(&own->engine))));
    }
    if (config->lock.kind.backend == BACKEND_WIN_LOCK)
        self->win_lock = win_lock_model_open(all, config->resources);
    return self;
}

int64_t host_slowest_step(const world *all) {
    const model *machine = all->machine;
    const engine *first = host_engine(all->ranks);
    const protocol *algorithm = first->layout->choice->protocol;
    protocol_env env =
        lock_choice_env(first->layout->choice, all->config->ranks, &all->platform.where);
    double bytes = ENVELOPE_BYTES + (algorithm ? (double)algorithm->max_payload(&env) : 0);
    double slowest =
        (double)(machine->handover_ns + machine->own_atomic_ns + machine->atomics_mutex_ns);
    for (int kind = 0; kind < (all->platform.where.nodes > 1 ? PATH_KINDS : 1); kind++) {
        const path_costs *path = &machine->paths[kind];
        double travel = (double)path->latency_ns + bytes / path->bytes_per_s * NS_PER_S;
        slowest =
            fmax(slowest, travel + fmax((double)(path->send_ns + path->tail_ns + path->receive_ns),
                                        (double)path->atomic_ns / 2));
    }
    return llround(slowest) + machine->library_ns + machine->poll_ns;
}

drive_notes *host_notes(const process *self) {
    return &rank_host_of(self)->notes;
}

process *host_process(const engine *own) {
    return ((rank_host *)own->context)->process;
}

engine *host_engine(const process *self) {
    return &rank_host_of(self)->engine;
}

int64_t host_cycle_closed_at(const process *self) {
    return rank_host_of(self)->cycle_closed_at;
}

const traffic *host_traffic(const world *all) {
    return &all->locks->sent;
}

void host_restart_counts(const world *all) {
    if (all->locks)
        all->locks->sent = (traffic){.election = all->locks->sent.election};
}
