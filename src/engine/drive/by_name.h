/* Calls a stack's top layer. The commonest are called by name, so that they can be inlined: each
 * call through a table adds a tenth to the time of a free lock. Private to this folder. */
#pragma once

#include "engine/layers/memory.h"
#include "engine/layers/permits/permits.h"
#include "engine/layers/protocol.h"

static inline acquisition acquire_top(layer *top, engine_lock *lock) {
    if (top->calls.acquire == permits_acquire)
        return permits_acquire(top, lock);
    return top->calls.acquire == protocol_acquire ? protocol_acquire(top, lock)
                                                  : acquire_maybe_memory(top, lock);
}

static inline bool release_top(layer *top, engine_lock *lock) {
    if (top->calls.release == permits_release)
        return permits_release(top, lock);
    return top->calls.release == protocol_release ? protocol_release(top, lock)
                                                  : release_maybe_memory(top, lock);
}

static inline bool read_top(layer *top, engine_lock *lock) {
    return top->calls.acquire == permits_acquire && permits_read_at_once(top, lock);
}
