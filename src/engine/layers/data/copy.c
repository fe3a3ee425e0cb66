#include "engine/layers/data/copy.h"

data_part *data_init(layer *base, refresher *refresh) {
    data_part *self = (data_part *)base;
    const engine_layout *layout = base->engine->layout;
    size_t notes_size = refresh ? sizeof(copy_notes) : 0;
    self->refresh = refresh;
    self->size = layout->choice->data_size;
    self->stride = whole_lines((round_up_8(self->size) + notes_size) / sizeof(uint64_t));
    if (layout->has_node_block)
        self->copies_at = words_take_in_tile(base->engine, slots_in_tile(layout) * self->stride);
    else
        self->own_at = round_up_8(self->size) + notes_size;
    base->calls.state_size += self->own_at;
    return self;
}

void *copy_of(const data_part *self, engine_lock *lock) {
    engine *owner = self->base.engine;
    if (self->own_at)
        return layer_state(&self->base, lock);
    size_t offset =
        tile_of(owner, lock) + self->copies_at + place_in_tile(owner, lock) * self->stride;
    return owner->node_block ? (void *)&owner->node_block[offset]
                             : owner->host->node_bytes(owner, offset);
}

void *data_of(const engine *self, engine_lock *lock) {
    return copy_of((const data_part *)engine_layer_of(self, self->layout->data_layer), lock);
}

/* A cohort below says when the lock comes to the node or leaves it. Without one, that is now. */
static bool carry_alone(data_part *in, engine_lock *lock, bool is_leaving) {
    return !in->own_at || !in->base.calls.carry ||
           in->base.calls.carry(&in->base, lock, is_leaving);
}

static bool is_stale(const data_part *self, engine_lock *lock) {
    return notes_of(self, lock)->version < engine_count(self->base.engine, lock);
}

HOT_PATH acquisition data_acquire(layer *base, engine_lock *lock) {
    data_part *self = (data_part *)base;
    data_state *own = data_state_of(self, lock);
    if (!own->is_refreshing) {
        acquisition result = acquire_below(base, lock);
        if (result != ACQUIRED || !engine_is_wanted(base->engine, lock))
            return result;
        carry_alone(self, lock, false);
    }
    own->is_refreshing = is_stale(self, lock) && !self->refresh(self, lock);
    own->is_current = !own->is_refreshing;
    return own->is_current ? ACQUIRED : STILL_WAITING;
}

/* A copy that was current at the grant is behind the count only if this rank has written it. */
HOT_PATH bool data_release(layer *base, engine_lock *lock) {
    data_part *self = (data_part *)base;
    data_state *own = data_state_of(self, lock);
    if (own->is_current && is_stale(self, lock)) {
        notes_of(self, lock)->version = engine_count(base->engine, lock);
        notes_of(self, lock)->is_unsaved = true;
    }
    own->is_current = false;
    return carry_alone(self, lock, true) && release_below(base, lock);
}
