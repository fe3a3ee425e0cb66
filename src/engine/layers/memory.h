/* The bottom of a stack: a memory lock of algos/, or a lock that belongs to another library. */
#pragma once

#include "engine/layers/words.h"

extern const layer_kind memory_layer, opaque_layer;

/* Lies on a memory lock that carries no baton, and keeps the count in a word that the lock guards.
 */
extern const layer_kind baton_layer;

/* The words that a memory lock asks for, among the ranks that share them. */
void memory_open_words(layer_words *words, engine *owner, const memory_lock *algorithm,
                       memory_space space);

/* For a lock that `is_released_by_anyone`: the next steps are made in that rank's name. */
void memory_act_as(engine *self, int rank);

/* And after its acquire: drops what the release will not need. */
void memory_forget(engine *self, engine_lock *lock);
