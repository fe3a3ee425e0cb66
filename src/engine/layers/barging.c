#include "engine/layers/barging.h"

/* A free gate has twice the count. In a window, a count that is too large to swap lies behind it.
 */
enum { HELD = 1, MARKED = 3 };
enum { GATE, LARGE_COUNT, WORDS_IN_WINDOW };

/* A rank that has had to make way, and comes straight back, grants the next a turn. It looks at the
 * gate at doubling intervals, since each look takes the cache line from the holder. The first is
 * longer than the gap in a holder's loop, which would look like the end of the turn. */
enum {
    STRAIGHT_BACK_NS = 2000,
    PAUSES = 4,
    FIRST_PAUSE_IN_NODE_NS = 256,
    FIRST_PAUSE_IN_WINDOW_NS = 1024
};

typedef struct barging {
    layer base;
    layer_words words;
    size_t gate_at;
    int64_t first_pause_ns;
} barging;

typedef struct barging_state {
    steps steps;
    uint64_t seen, seen_before;
    int64_t time; /* when it made way, or when its pause ends */
    uint8_t result, tries, pauses;
    bool must_queue, marks;
    bool holds_gate, holds_queue;
} barging_state;

#define THE_GATE SWAPPED(COMMON_AT(in->gate_at, GATE))

static bool is_free(uint64_t gate) {
    return gate % 2 == 0;
}

static uint64_t largest_gate(const memory_env *env) {
    return (env->space == SPACE_WINDOW ? env->swap_limit : UINT64_MAX) & ~UINT64_C(1);
}

static uint64_t gate_for(const engine_lock *lock, const memory_env *env) {
    return 2 * lock->completed < largest_gate(env) ? 2 * lock->completed : largest_gate(env);
}

/* A host without a clock makes no pause. */
static bool has_paused(barging *in, const barging_state *self, const memory_env *env) {
    engine *owner = in->base.engine;
    return env->is_abandoned || !owner->host->now_ns || engine_clock(owner) >= self->time;
}

static bool get_gate(barging *in, engine_lock *lock, barging_state *self, memory_env *env) {
    BEGIN_STEPS;
    /* The first try guesses that nobody else has been in. */
    self->seen = self->must_queue ? HELD : gate_for(lock, env);
    for (self->tries = 0; is_free(self->seen); self->tries++) {
        self->seen_before = self->seen;
        COMPARE_AND_SWAP(self->seen, THE_GATE, self->seen_before, HELD);
        if (self->seen == self->seen_before)
            break;
        if (self->tries)
            self->seen = HELD;
    }

    if (RARELY(!is_free(self->seen)) && (self->must_queue || !env->is_abandoned)) {
        self->pauses =
            self->must_queue && engine_clock(in->base.engine) - self->time < STRAIGHT_BACK_NS
                ? 0
                : PAUSES;
        STEP(below_has_answered(&in->base, lock, env, &self->result));
        self->holds_queue = self->result == ACQUIRED;
    }
    if (RARELY(self->holds_queue)) {
        self->must_queue = false;
        LOAD(self->seen, THE_GATE);
        for (; self->pauses < PAUSES && !env->is_abandoned; self->pauses++) {
            self->time = engine_clock(in->base.engine) + (in->first_pause_ns << self->pauses);
            STEP(has_paused(in, self, env));
            self->seen_before = self->seen;
            LOAD(self->seen, THE_GATE);
            if (is_free(self->seen) && self->seen == self->seen_before)
                break;
        }
        for (;;) {
            self->marks = !is_free(self->seen);
            SWAP(self->seen, THE_GATE, self->marks ? MARKED : HELD);
            if (is_free(self->seen) || env->is_abandoned)
                break;
            if (self->marks)
                AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, THE_GATE, MARKED);
        }
    }
    self->holds_gate = is_free(self->seen);
    if (RARELY(self->seen == largest_gate(env)))
        GUARDED_LOAD(self->seen, COMMON(LARGE_COUNT));
    if (self->holds_gate)
        learn_count(lock, self->seen / 2);
    END_STEPS;
}

static bool leave_queue(barging *in, engine_lock *lock, barging_state *self) {
    if (!release_below(&in->base, lock))
        return false;
    *self = (barging_state){.holds_gate = self->holds_gate};
    return true;
}

HOT_PATH static acquisition acquire(layer *base, engine_lock *lock) {
    barging *in = (barging *)base;
    barging_state *own = layer_state(base, lock);
    memory_env *env = words_for_acquire(&in->words, lock);
    bool is_leaving_queue = own->holds_gate && !own->steps.resume_at;
    if (!is_leaving_queue && !note_stepping(lock, env, get_gate(in, lock, own, env)))
        return STILL_WAITING;
    own->seen = own->seen_before = own->tries = 0;
    if (!own->holds_queue)
        return own->holds_gate ? ACQUIRED : WITHDRAWN;
    if (!own->holds_gate || !lock->first_request)
        return PARTLY_WITHDRAWN;
    return leave_queue(in, lock, own) ? ACQUIRED : STILL_WAITING;
}

static bool open_gate(barging *in, const engine_lock *lock, barging_state *self, memory_env *env) {
    BEGIN_STEPS;
    if (RARELY(gate_for(lock, env) == largest_gate(env)))
        GUARDED_STORE(COMMON(LARGE_COUNT), 2 * lock->completed);
    COMPARE_AND_SWAP(self->seen, THE_GATE, HELD, gate_for(lock, env));
    self->must_queue = self->seen == MARKED;
    if (RARELY(self->must_queue)) {
        SWAP(self->seen, THE_GATE, gate_for(lock, env));
        self->time = engine_clock(in->base.engine);
    }
    self->holds_gate = false;
    self->seen = 0;
    END_STEPS;
}

HOT_PATH static bool release(layer *base, engine_lock *lock) {
    barging *in = (barging *)base;
    barging_state *own = layer_state(base, lock);
    if (RARELY(own->holds_queue) && !leave_queue(in, lock, own))
        return false;
    memory_env *env = words_of(&in->words, lock);
    return !own->holds_gate || note_stepping(lock, env, open_gate(in, lock, own, env));
}

static void init(layer *base) {
    barging *self = (barging *)base;
    const engine_layout *layout = base->engine->layout;
    self->first_pause_ns = layout->has_window ? FIRST_PAUSE_IN_WINDOW_NS : FIRST_PAUSE_IN_NODE_NS;
    if (layout->has_window) {
        words_open(&self->words, base->engine, SPACE_WINDOW, WORDS_IN_WINDOW, 0);
        return;
    }
    self->gate_at = round_up_8(layout->choice->data_size) / sizeof(uint64_t);
    words_open(&self->words, base->engine, SPACE_NODE, self->gate_at + 1, 0);
}

static size_t state_size(const engine_layout *layout) {
    return sizeof(barging_state);
}

const layer_words *barging_words(const layer *self) {
    return &((const barging *)self)->words;
}

const layer_kind barging_layer = {.size = sizeof(barging),
                                  .can_withdraw = true,
                                  .state_size = state_size,
                                  .init = init,
                                  .acquire = acquire,
                                  .release = release};
