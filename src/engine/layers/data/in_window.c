/* A holder whose copy is stale gets the record from its home's window. It is put back when the lock
 * leaves a rank, or a node, that has written it. No rank need answer, so this takes no thread. */
#include "engine/layers/data/copy.h"

static size_t record_words(const data_part *self) {
    return whole_lines(round_up_8(self->size) / sizeof(uint64_t));
}

/* A home's records lie behind the words of all locks. */
static bool transfer(data_part *self, engine_lock *lock, bool is_put) {
    engine *owner = self->base.engine;
    const engine_layout *layout = owner->layout;
    window_transfer moved = {layout_home_rank(layout, lock->index),
                             (size_t)layout->locks * owner->needs.window_stride +
                                 (size_t)(lock->index / layout->participants) * record_words(self),
                             copy_of(self, lock), self->size, is_put};
    bool is_done = owner->host->transfer(owner, lock, &moved);
    lock->is_stepping |= !is_done;
    return is_done;
}

static bool refresh(data_part *self, engine_lock *lock) {
    if (!transfer(self, lock, false))
        return false;
    notes_of(self, lock)->version = engine_count(self->base.engine, lock);
    return true;
}

static bool carry(layer *base, engine_lock *lock, bool is_leaving) {
    data_part *self = (data_part *)base;
    if (!is_leaving || !notes_of(self, lock)->is_unsaved)
        return true;
    if (!transfer(self, lock, true))
        return false;
    notes_of(self, lock)->is_unsaved = false;
    return true;
}

static void init(layer *base) {
    data_part *self = data_init(base, refresh);
    engine *owner = base->engine;
    const engine_layout *layout = owner->layout;
    if (layout_rank_of(layout, layout_participant_of(layout, owner->rank)) == owner->rank)
        owner->needs.window_words +=
            (size_t)((layout->locks - 1) / layout->participants + 1) * record_words(self);
}

const layer_kind window_data_layer = {DATA_CALLS, .init = init, .carry = carry};
