/* The bottom of a stack: a memory lock of algos/, or a lock that belongs to another library. */
#pragma once

#include "engine/layers/words.h"

extern const layer_kind memory_layer, opaque_layer;

/* Lies on a memory lock that carries no baton, and keeps the count in a word that the lock guards.
 */
extern const layer_kind baton_layer;

acquisition memory_acquire(layer *base, engine_lock *lock);
bool memory_release(layer *base, engine_lock *lock);

/* A memory lock's hand-off is so short that a call by name, which can be inlined, counts. */
static inline acquisition acquire_maybe_memory(layer *any, engine_lock *lock) {
    return any->calls.acquire == memory_acquire ? memory_acquire(any, lock)
                                                : any->calls.acquire(any, lock);
}

static inline bool release_maybe_memory(layer *any, engine_lock *lock) {
    return any->calls.release == memory_release ? memory_release(any, lock)
                                                : any->calls.release(any, lock);
}

/* The words that a memory lock asks for, among the ranks that share them. */
void memory_open_words(layer_words *words, engine *owner, const memory_lock *algorithm,
                       memory_space space);

/* For a lock that `is_released_by_anyone`: the next steps are made in that rank's name. */
void memory_act_as(engine *self, int rank);

/* And after its acquire: drops what the release will not need. */
void memory_forget(engine *self, engine_lock *lock);
