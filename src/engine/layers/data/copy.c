#include "engine/layers/data/copy.h"

static size_t private_size(const engine_layout *layout) {
    return layout->has_node_block ? 0 : round_up_8(layout->choice->data_size) + sizeof(copy_notes);
}

size_t data_state_size(const engine_layout *layout) {
    return private_size(layout) + sizeof(data_state);
}

data_part *data_init(layer *base, refresher *refresh) {
    data_part *self = (data_part *)base;
    const engine_layout *layout = base->engine->layout;
    size_t notes_size = refresh ? sizeof(copy_notes) : 0;
    self->refresh = refresh;
    self->size = layout->choice->data_size;
    self->stride = whole_lines((round_up_8(self->size) + notes_size) / sizeof(uint64_t));
    self->own_at = private_size(layout);
    if (layout->has_node_block)
        self->copies_at = words_take_in_tile(base->engine, slots_in_tile(layout) * self->stride);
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

static bool enter(data_part *in, engine_lock *lock, data_state *self) {
    engine *owner = in->base.engine;
    BEGIN_STEPS;
    STEP((self->result = (uint8_t)acquire_below(&in->base, lock)) != STILL_WAITING);
    if (self->result != ACQUIRED || !engine_is_wanted(owner, lock))
        RETURN_FROM_STEPS;
    carry_alone(in, lock, false);
    if (notes_of(in, lock)->version < engine_count(owner, lock))
        STEP(in->refresh(in, lock));
    self->is_current = true;
    END_STEPS;
}

static bool leave(data_part *in, engine_lock *lock, data_state *self) {
    uint64_t count = engine_count(in->base.engine, lock);
    BEGIN_STEPS;
    if (self->is_current && notes_of(in, lock)->version < count) {
        notes_of(in, lock)->version = count;
        notes_of(in, lock)->is_unsaved = true;
    }
    self->is_current = false;
    STEP(carry_alone(in, lock, true));
    STEP(release_below(&in->base, lock));
    END_STEPS;
}

HOT_PATH acquisition data_acquire(layer *base, engine_lock *lock) {
    data_state *own = data_state_of((data_part *)base, lock);
    if (!enter((data_part *)base, lock, own))
        return STILL_WAITING;
    acquisition result = own->result;
    own->result = STILL_WAITING;
    return result;
}

HOT_PATH bool data_release(layer *base, engine_lock *lock) {
    return leave((data_part *)base, lock, data_state_of((data_part *)base, lock));
}
