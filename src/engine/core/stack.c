/* Builds a rank's stack of layers, and gives each lock its place. */
#include "engine/core/layer.h"

static bool is_served_above(const layer_plan *plans, int count, int depth) {
    for (int above = depth + 1; above < count; above++)
        if (plans[above].kind->serves_readers)
            return true;
    return false;
}

void engine_stack_up(engine *self, const layer_plan *plans, int count) {
    size_t end = 0;
    for (int depth = 0; depth < count; depth++)
        end += round_up_8(plans[depth].kind->size);
    if (end > sizeof self->room)
        __builtin_trap();
    layer *below = NULL;
    for (int depth = 0; depth < count; depth++) {
        const layer_kind *kind = plans[depth].kind;
        end -= round_up_8(kind->size);
        layer *added = (layer *)((char *)self->room + end);
        *added = (layer){.calls = *kind,
                         .kind = kind,
                         .engine = self,
                         .below = below,
                         .state_at = plans[depth].state_at,
                         .first_type = plans[depth].first_type,
                         .chore = (uint8_t)(1 << depth),
                         .sees_readers = !is_served_above(plans, count, depth)};
        *(below ? &below->above : &self->bottom) = added;
        self->tells_of_abandonment |= kind->can_withdraw;
        kind->init(added);
        below = added;
    }
}

layer *engine_layer_of(const engine *self, const layer_kind *kind) {
    layer *each = self->bottom;
    while (each && each->kind != kind)
        each = each->above;
    return each;
}

bool layer_carry_above(layer *self, engine_lock *lock, bool is_leaving, uint8_t *done) {
    int passed = 0;
    for (layer *each = self->above; each; each = each->above) {
        if (passed++ < *done)
            continue;
        if (each->calls.carry && !each->calls.carry(each, lock, is_leaving))
            return false;
        ++*done;
    }
    *done = 0;
    return true;
}

void engine_attach_scratch(engine *self, void *scratch) {
    self->scratch = scratch;
    if (self->plays_protocol)
        runner_attach_scratch(&self->runner, scratch);
}

void engine_map_node(engine *self, _Atomic uint64_t *words) {
    self->node_block = words;
    for (int i = 0; i < self->env_count; i++)
        if (self->envs[i]->space == SPACE_NODE)
            self->envs[i]->mapped = words;
}

void engine_limit_swaps(engine *self, uint64_t swap_limit) {
    for (int i = 0; i < self->env_count; i++)
        self->envs[i]->swap_limit = swap_limit;
}

uint32_t engine_places_lost(const engine *self) {
    uint32_t lost = 0;
    for (int i = 0; i < self->env_count; i++)
        lost += self->envs[i]->places_lost;
    return lost;
}

size_t engine_state_size(engine *self, int index) {
    layer *algorithm = self->bottom;
    return algorithm->state_at + round_up_8(algorithm->calls.more_state(algorithm, index));
}

void engine_place_lock(engine_lock *lock, void *state, uint32_t slot) {
    lock->state = (ptrdiff_t)((uintptr_t)state - (uintptr_t)lock);
    lock->slot = slot;
}

bool engine_start_lock(engine *self, engine_lock *lock) {
    return self->bottom->calls.start && self->bottom->calls.start(self->bottom, lock);
}

bool engine_is_awaited(const engine *self, engine_lock *lock) {
    for (layer *each = engine_top(self); each; each = each->below)
        if (each->calls.is_awaited)
            return each->calls.is_awaited(each, lock);
    return false;
}

description engine_describe_payload(const engine *self, const message *sent, uint64_t completed) {
    description out = {0};
    const layer *owner = engine_layer_for(self, sent);
    if (owner->calls.describe)
        owner->calls.describe(owner, sent, completed, &out);
    return out;
}
