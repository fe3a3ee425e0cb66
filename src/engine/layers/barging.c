#include "engine/layers/barging.h"

/* A free gate has twice the count. */
enum { HELD = 1, MARKED = 3 };
enum { GATE };

/* A rank that comes straight back from a contended section grants the next a turn. It looks at the
 * gate at doubling intervals, since each look takes the cache line from the holder. The first is
 * longer than the gap in a holder's loop, which would look like the end of the turn. */
enum { STRAIGHT_BACK_NS = 2000, FIRST_PAUSE_NS = 256, PAUSES = 4 };

typedef struct barging {
    layer base;
    layer_words words;
    size_t gate_at;
} barging;

typedef struct barging_state {
    steps steps;
    uint64_t seen, seen_before;
    int64_t time; /* when such a section ended, or when its pause ends */
    uint8_t result, pauses;
    bool must_queue, is_patient, marks;
    bool holds_gate, holds_queue;
} barging_state;

#define THE_GATE COMMON_AT(in->gate_at, GATE)

static bool is_free(uint64_t gate) {
    return gate % 2 == 0;
}

static int64_t now_of(barging *in) {
    return engine_clock(in->base.engine);
}

/* A host without a clock makes no pause. */
static bool has_paused(barging *in, const barging_state *self, const memory_env *env) {
    return env->is_abandoned || !in->base.engine->host->now_ns || now_of(in) >= self->time;
}

static bool get_gate(barging *in, engine_lock *lock, barging_state *self, memory_env *env) {
    BEGIN_STEPS;
    /* The first try guesses that nobody else has been in, and shows the count for the second. */
    if (!self->must_queue) {
        self->seen_before = 2 * lock->completed;
        COMPARE_AND_SWAP(self->seen, THE_GATE, self->seen_before, HELD);
        if (self->seen != self->seen_before && is_free(self->seen)) {
            self->seen_before = self->seen;
            COMPARE_AND_SWAP(self->seen, THE_GATE, self->seen_before, HELD);
        }
        self->holds_gate = self->seen == self->seen_before;
        if (self->holds_gate || env->is_abandoned)
            RETURN_FROM_STEPS;
    }

    self->is_patient = self->time && now_of(in) - self->time < STRAIGHT_BACK_NS;
    AWAIT_EVENT((self->result = acquire_below(&in->base, lock)) != STILL_WAITING);
    self->holds_queue = self->result == ACQUIRED;
    if (!self->holds_queue)
        RETURN_FROM_STEPS;
    self->seen = 0;
    if (self->is_patient)
        LOAD(self->seen, THE_GATE);
    for (; self->is_patient && self->pauses < PAUSES && !env->is_abandoned; self->pauses++) {
        self->time = now_of(in) + (FIRST_PAUSE_NS << self->pauses);
        STEP(has_paused(in, self, env));
        self->seen_before = self->seen;
        LOAD(self->seen, THE_GATE);
        self->is_patient = !is_free(self->seen) || self->seen != self->seen_before;
    }
    for (;;) {
        self->marks = !is_free(self->seen);
        SWAP(self->seen, THE_GATE, self->marks ? MARKED : HELD);
        if (is_free(self->seen) || env->is_abandoned)
            break;
        if (self->marks)
            AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, THE_GATE, MARKED);
    }
    *self =
        (barging_state){.seen = self->seen, .holds_gate = is_free(self->seen), .holds_queue = true};
    END_STEPS;
}

HOT_PATH static acquisition acquire(layer *base, engine_lock *lock) {
    barging *in = (barging *)base;
    barging_state *own = layer_state(base, lock);
    memory_env *env = words_for_acquire(&in->words, lock);
    if (!note_stepping(lock, env, get_gate(in, lock, own, env)))
        return STILL_WAITING;
    if (own->holds_gate)
        learn_count(lock, own->seen / 2);
    own->seen = own->seen_before = 0;
    return own->holds_gate ? ACQUIRED : own->holds_queue ? PARTLY_WITHDRAWN : WITHDRAWN;
}

static bool leave(barging *in, engine_lock *lock, barging_state *self, memory_env *env) {
    BEGIN_STEPS;
    if (self->holds_gate)
        SWAP(self->seen, THE_GATE, 2 * lock->completed);
    self->must_queue = self->seen == MARKED && !self->holds_queue;
    self->seen = 0;
    if (RARELY(self->holds_queue))
        AWAIT_EVENT(release_below(&in->base, lock));
    self->time = RARELY(self->must_queue || self->holds_queue) ? now_of(in) : 0;
    self->holds_gate = self->holds_queue = false;
    END_STEPS;
}

HOT_PATH static bool release(layer *base, engine_lock *lock) {
    barging *in = (barging *)base;
    memory_env *env = words_of(&in->words, lock);
    return note_stepping(lock, env, leave(in, lock, layer_state(base, lock), env));
}

static void init(layer *base) {
    barging *self = (barging *)base;
    self->gate_at = round_up_8(base->engine->layout->choice->data_size) / sizeof(uint64_t);
    words_open(&self->words, base->engine, SPACE_NODE, self->gate_at + 1, 0);
}

const layer_words *barging_words(const layer *self) {
    return &((const barging *)self)->words;
}

const layer_kind barging_layer = {.size = sizeof(barging),
                                  .can_withdraw = true,
                                  .state_size = sizeof(barging_state),
                                  .init = init,
                                  .acquire = acquire,
                                  .release = release};
