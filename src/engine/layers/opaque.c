/* A lock of another library. The host takes and releases it. */
#include "engine/layers/memory.h"

static void init(layer *self) {}

static size_t more_state(layer *self, int index) {
    return 0;
}

static acquisition acquire(layer *self, engine_lock *lock) {
    bool is_granted = lock->is_granted;
    lock->is_granted = false;
    return is_granted ? ACQUIRED : STILL_WAITING;
}

static bool release(layer *self, engine_lock *lock) {
    self->engine->host->release_opaque(self->engine, lock);
    return true;
}

const layer_kind opaque_layer = {.size = sizeof(layer),
                                 .init = init,
                                 .acquire = acquire,
                                 .release = release,
                                 .more_state = more_state};
