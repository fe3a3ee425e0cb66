/* A whole set in one block without pointers, for a host that copies it or has few locks: the
 * engine_state, the locks, and then their states. */
#pragma once

#include "engine/core/engine.h"

/* Also the host's `find_lock`. */
static inline engine_lock *engine_lock_at(const engine *self, int index) {
    return (engine_lock *)(self->state + 1) + index;
}

size_t flat_block_size(engine *self);

/* Attaches a block whose states are zeroed, and places every lock. */
void flat_format(engine *self, void *block);

/* Starts every lock. Some algorithms send at once. */
void flat_start(engine *self);
