/* The count of a memory lock that carries no baton. */
#include "engine/layers/memory.h"

enum { COUNT, BATON_WORDS };

typedef struct baton_part {
    layer base;
    layer_words words;
} baton_part;

static void init(layer *base) {
    words_open(&((baton_part *)base)->words, base->engine,
               base->engine->layout->has_window ? SPACE_WINDOW : SPACE_NODE, BATON_WORDS, 0);
}

static bool access_count(layer *base, engine_lock *lock, access_kind kind, uint64_t *seen) {
    memory_env *env = words_of(&((baton_part *)base)->words, lock);
    return note_stepping(lock, env,
                         memory_access(env, kind, COMMON(COUNT), lock->completed, 0, seen));
}

/* The state says whether a call has done the first of its two parts. */
static acquisition acquire(layer *base, engine_lock *lock) {
    bool *is_halfway = layer_state(base, lock);
    acquisition result = *is_halfway ? ACQUIRED : acquire_below(base, lock);
    uint64_t count = 0;
    *is_halfway = result == ACQUIRED && !access_count(base, lock, ACCESS_GUARDED_LOAD, &count);
    learn_count(lock, count);
    return *is_halfway ? STILL_WAITING : result;
}

static bool release(layer *base, engine_lock *lock) {
    bool *is_halfway = layer_state(base, lock);
    if (!*is_halfway && !layer_shares(base, lock) &&
        !access_count(base, lock, ACCESS_GUARDED_STORE, &(uint64_t){0}))
        return false;
    *is_halfway = !release_below(base, lock);
    return !*is_halfway;
}

const layer_kind baton_layer = {.size = sizeof(baton_part),
                                .state_size = sizeof(bool),
                                .init = init,
                                .acquire = acquire,
                                .release = release};
