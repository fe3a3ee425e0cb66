/* The count of a memory lock that carries no baton. */
#include "engine/layers/memory.h"

enum { COUNT, BATON_WORDS };

typedef struct baton_part {
    layer base;
    layer_words words;
} baton_part;

typedef struct baton_state {
    steps steps;
    uint8_t result; /* an acquisition */
} baton_state;

static void init(layer *base) {
    words_open(&((baton_part *)base)->words, base->engine,
               base->engine->layout->has_window ? SPACE_WINDOW : SPACE_NODE, BATON_WORDS, 0);
}

static size_t state_size(const engine_layout *layout) {
    return sizeof(baton_state);
}

static bool enter(layer *base, engine_lock *lock, baton_state *self, memory_env *env) {
    uint64_t count = 0;
    BEGIN_STEPS;
    STEP(below_has_answered(base, lock, env, &self->result));
    if (self->result == ACQUIRED)
        GUARDED_LOAD(count, COMMON(COUNT));
    learn_count(lock, count);
    END_STEPS;
}

static bool leave(layer *base, engine_lock *lock, baton_state *self, memory_env *env) {
    BEGIN_STEPS;
    if (!layer_shares(base, lock))
        GUARDED_STORE(COMMON(COUNT), lock->completed);
    STEP(below_is_released(base, lock, env));
    END_STEPS;
}

static acquisition acquire(layer *base, engine_lock *lock) {
    baton_state *own = layer_state(base, lock);
    memory_env *env = words_of(&((baton_part *)base)->words, lock);
    if (!note_stepping(lock, env, enter(base, lock, own, env)))
        return STILL_WAITING;
    acquisition result = own->result;
    own->result = STILL_WAITING;
    return result;
}

static bool release(layer *base, engine_lock *lock) {
    memory_env *env = words_of(&((baton_part *)base)->words, lock);
    return note_stepping(lock, env, leave(base, lock, layer_state(base, lock), env));
}

const layer_kind baton_layer = {.size = sizeof(baton_part),
                                .state_size = state_size,
                                .init = init,
                                .acquire = acquire,
                                .release = release};
