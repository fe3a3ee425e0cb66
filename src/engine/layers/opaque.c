/* A lock of another library. The host takes and releases it. */
#include "engine/layers/memory.h"

static acquisition acquire(layer *self, engine_lock *lock) {
    bool is_granted = lock->is_granted;
    lock->is_granted = false;
    return is_granted ? ACQUIRED : STILL_WAITING;
}

static bool release(layer *self, engine_lock *lock) {
    self->engine->host->release_opaque(self->engine, lock);
    return true;
}

const layer_kind opaque_layer = {.size = sizeof(layer), .acquire = acquire, .release = release};
