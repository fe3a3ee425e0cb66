#include "engine/core/flat.h"

size_t flat_block_size(engine *self) {
    size_t total = sizeof(engine_state) + (size_t)self->locks * sizeof(engine_lock);
    for (int index = 0; index < self->locks; index++)
        total += engine_state_size(self, index);
    return total;
}

void flat_format(engine *self, void *block) {
    engine_attach(self, block);
    char *state = (char *)engine_lock_at(self, self->locks);
    for (int index = 0; index < self->locks; index++) {
        engine_lock_at(self, index)->index = index;
        engine_place_lock(engine_lock_at(self, index), state, (uint32_t)index);
        state += engine_state_size(self, index);
    }
}

void flat_start(engine *self) {
    for (int index = 0; index < self->locks; index++)
        engine_start_lock(self, engine_lock_at(self, index));
}
