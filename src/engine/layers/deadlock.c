#include "engine/layers/deadlock.h"

#include "engine/layers/protocol.h"

#include <string.h>

_Static_assert(sizeof(deadlock_watch) <= sizeof((engine_state *)0)->of_top_layer, "it fits");

static const char *const message_names[] = {[DETECTOR_TO_KEEPER] = "probe-to-keeper",
                                            [DETECTOR_TO_HOLDER] = "probe-to-holder",
                                            [DETECTOR_CONFIRM] = "confirm-cycle",
                                            NULL};

typedef struct deadlock_part {
    layer base;
    size_t path_at;
    int64_t spent_ns;
} deadlock_part;

static detector *detector_of(const engine *owner) {
    return &deadlock_watch_in(owner->state)->detector;
}

/* ---- Probes ---- */

/* What a message says. A confirmation is about lock 0, which every rank starts. */
typedef struct probe {
    int type, lock;
    const detector_waiter *path;
    int length;
} probe;

static bool handle(layer *base, probe got);

/* Only a confirmation from another rank names a victim, so one that stays here has no result. */
static void deliver(layer *base, int to, probe sent) {
    engine *owner = base->engine;
    if (to == owner->rank) {
        handle(base, sent);
        return;
    }
    engine_lock *about = owner->host->find_lock(owner, sent.lock);
    message content = {owner->rank, base->first_type + sent.type, sent.path,
                       (size_t)sent.length * sizeof *sent.path};
    owner->host->send(owner, about, to, &content, about->completed);
}

/* The copy has room for every rank. */
static detector_waiter *editable_path(layer *base, probe got) {
    void *copy = (char *)base->engine->scratch + ((deadlock_part *)base)->path_at;
    return got.length ? memmove(copy, got.path, (size_t)got.length * sizeof *got.path) : copy;
}

static void extend_probe(layer *base, const detector *self, probe got) {
    engine *owner = base->engine;
    detector_waiter *longer = editable_path(base, got);
    longer[got.length] = self->current;
    int keeper = owner->runner.protocol->keeper(engine_protocol_env(owner, self->awaited));
    deliver(base, keeper, (probe){DETECTOR_TO_KEEPER, self->awaited, longer, got.length + 1});
}

static void pass_to_holder(layer *base, engine_lock *lock, probe got) {
    engine *owner = base->engine;
    int holder =
        owner->runner.protocol->holder(protocol_turn_to(owner->bottom, lock), &owner->runner.env);
    got.type = DETECTOR_TO_HOLDER;
    if (holder >= 0)
        deliver(base, holder, got);
}

static int position_of(int rank, probe got) {
    for (int i = 0; i < got.length; i++)
        if (got.path[i].rank == rank)
            return i;
    return -1;
}

static bool still_waits(const detector *self, const detector_waiter *seen) {
    return self->waiting && self->current.wait == seen->wait;
}

static bool is_younger(const detector_waiter *a, const detector_waiter *b) {
    return a->born != b->born ? a->born > b->born : a->rank > b->rank;
}

/* Every detection of one cycle picks the same victim, so only one rank lets go. */
static void begin_confirmation(layer *base, probe got) {
    detector_waiter *cycle = editable_path(base, got);
    int youngest = 0;
    for (int i = 1; i < got.length; i++)
        if (is_younger(&cycle[i], &cycle[youngest]))
            youngest = i;
    detector_waiter victim = cycle[youngest];
    cycle[youngest] = cycle[got.length - 1];
    cycle[got.length - 1] = victim;
    deliver(base, (int)cycle[0].rank, (probe){DETECTOR_CONFIRM, 0, cycle, got.length});
}

static void on_probe(layer *base, detector *self, const engine_lock *lock, probe got) {
    for (int i = 0; i < got.length; i++)
        if (got.path[i].born > self->clock)
            self->clock = got.path[i].born;
    if (!self->waiting || lock->phase < LOCK_GRANTED)
        return;
    /* A probe that meets itself anywhere but at its origin ran into a cycle of others. */
    int position = position_of(base->engine->rank, got);
    if (position < 0)
        extend_probe(base, self, got);
    else if (position == 0 && got.length > 1 && still_waits(self, &got.path[0]))
        begin_confirmation(base, got);
}

static bool on_confirm(layer *base, const detector *self, probe cycle) {
    int position = position_of(base->engine->rank, cycle);
    if (position < 0 || !still_waits(self, &cycle.path[position]))
        return false;
    if (position < cycle.length - 1)
        deliver(base, (int)cycle.path[position + 1].rank, cycle);
    return position == cycle.length - 1;
}

/* True if this rank is the victim. */
static bool handle(layer *base, probe got) {
    engine *owner = base->engine;
    if (got.type == DETECTOR_CONFIRM)
        return on_confirm(base, detector_of(owner), got);
    engine_lock *lock = owner->host->find_lock(owner, got.lock);
    if (got.type == DETECTOR_TO_HOLDER)
        on_probe(base, detector_of(owner), lock, got);
    else
        pass_to_holder(base, lock, got);
    return false;
}

/* ---- The user's waits ---- */

/* Nobody waits for a rank that holds nothing, so it closes no cycle and need not probe. */
static void begin_wait(layer *base, detector *self) {
    self->current.wait++;
    if (self->held)
        extend_probe(base, self, (probe){0});
}

static void change_user(layer *base, engine_user user) {
    deadlock_watch_in(base->engine->state)->user = user;
}

static void end_wait(layer *base, detector *self) {
    self->waiting = false;
    self->awaited = 0;
    if (!self->held)
        change_user(base, 0);
}

static bool admit(layer *base, engine_lock *lock, engine_user user) {
    engine *owner = base->engine;
    detector *self = detector_of(owner);
    if (self->waiting || deadlock_follows_another(owner, user))
        return false;
    change_user(base, user);
    if (!self->held) {
        if (!self->was_victim)
            self->current.born = ++self->clock;
        self->was_victim = false;
    }
    self->current.rank = owner->rank;
    self->current.since_ns = engine_clock(owner);
    self->awaited = lock->index;
    self->waiting = true;
    begin_wait(base, self);
    ((deadlock_part *)base)->spent_ns += engine_clock(owner) - self->current.since_ns;
    return true;
}

/* A lock's state says whether it is counted in `held`. */
static acquisition acquire(layer *base, engine_lock *lock) {
    detector *self = detector_of(base->engine);
    if (!lock->first_request && self->waiting && self->awaited == lock->index)
        end_wait(base, self);
    acquisition result = acquire_below(base, lock);
    if (result == ACQUIRED && lock->first_request) {
        *(bool *)layer_state(base, lock) = true;
        self->held++;
        end_wait(base, self);
    }
    return result;
}

static bool release(layer *base, engine_lock *lock) {
    detector *self = detector_of(base->engine);
    bool *is_counted = layer_state(base, lock);
    bool is_done = release_below(base, lock);
    if (!*is_counted)
        return is_done;
    *is_counted = false;
    self->held--;
    /* Probes that passed here may rest on the lock just released: void them, and probe afresh. */
    if (self->waiting)
        begin_wait(base, self);
    else if (!self->held)
        change_user(base, 0);
    return is_done;
}

static void receive(layer *base, engine_lock *lock, const message *received, uint64_t completed) {
    engine *owner = base->engine;
    int64_t start = engine_clock(owner);
    bool is_victim =
        handle(base, (probe){layer_type_of(base, received), lock->index, received->payload,
                             (int)(received->size / sizeof(detector_waiter))});
    ((deadlock_part *)base)->spent_ns += engine_clock(owner) - start;
    if (!is_victim)
        return;
    detector *self = detector_of(owner);
    engine_lock *awaited = owner->host->find_lock(owner, self->awaited);
    end_wait(base, self);
    self->was_victim = true;
    if (owner->host->made_victim)
        owner->host->made_victim(owner, received);
    if (awaited->first_request)
        engine_answer(owner, awaited, ENGINE_VICTIM);
    else
        owner->host->fault(owner, "a deadlock's victim waits for a lock");
}

static void describe(const layer *self, const message *sent, uint64_t completed, description *out) {
    const detector_waiter *path = sent->payload;
    for (size_t i = 0; i < sent->size / sizeof *path; i++)
        describe_item(out, "path", true, "%d", (int)path[i].rank);
}

int64_t deadlock_spent_ns(const engine *self) {
    const deadlock_part *part = (deadlock_part *)engine_layer_of(self, &deadlock_layer);
    return part ? part->spent_ns : 0;
}

static void init(layer *self) {
    size_t path_size = (size_t)self->engine->layout->ranks * sizeof(detector_waiter);
    ((deadlock_part *)self)->path_at = layer_take_scratch(self, path_size);
    layer_need_payload(self, path_size);
}

const layer_kind deadlock_layer = {.size = sizeof(deadlock_part),
                                   .message_names = message_names,
                                   .can_withdraw = true,
                                   .state_size = sizeof(bool),
                                   .init = init,
                                   .acquire = acquire,
                                   .release = release,
                                   .receive = receive,
                                   .describe = describe,
                                   .admit = admit,
                                   .change_user = change_user};
