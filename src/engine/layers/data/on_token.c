/* The record rides on the token, so the copy where the token is is never stale. */
#include "engine/layers/data/copy.h"
#include "engine/layers/protocol.h"

#include <string.h>

static void load(layer *base, engine_lock *lock, void *bytes) {
    data_part *self = (data_part *)base;
    memcpy(bytes, copy_of(self, lock), round_up_8(self->size));
}

/* A copy that is current is left alone: readers with a permit may be at it. */
static void unload(layer *base, engine_lock *lock, const void *bytes, uint64_t completed) {
    data_part *self = (data_part *)base;
    uint64_t version = completed >> base->engine->flag_bits;
    if (notes_of(self, lock)->version < version) {
        memcpy(copy_of(self, lock), bytes, self->size);
        notes_of(self, lock)->version = version;
    }
}

static bool refresh(data_part *self, engine_lock *lock) {
    engine *owner = self->base.engine;
    owner->host->fault(owner, "the lock passes between ranks only by its token_messages");
    return true;
}

static void init(layer *base) {
    data_part *self = data_init(base, refresh);
    protocol_add_cargo((cargo){base, round_up_8(self->size), .load = load, unload});
}

const layer_kind token_data_layer = {DATA_CALLS, .init = init};
