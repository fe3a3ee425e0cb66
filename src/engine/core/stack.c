/* Builds a rank's stack of layers, and gives each lock its place. */
#include "engine/core/layer.h"

void engine_stack_up(engine *self, const layer_plan *plans, int count, size_t alignment) {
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
                         .first_type = plans[depth].first_type,
                         .chore = (uint8_t)(1 << depth),
                         .sees_readers = true};
        *(below ? &below->above : &self->bottom) = added;
        self->tells_of_abandonment |= kind->can_withdraw;
        if (kind->init)
            kind->init(added);
        below = added;
    }
    for (layer *each = engine_top(self); each->below; each = each->below) {
        each->below->state_at = round_up_to(each->state_at + each->calls.state_size, alignment);
        each->below->sees_readers = each->sees_readers && !each->calls.serves_readers;
    }
}

layer *engine_layer_of(const engine *self, const layer_kind *kind) {
    layer *each = self->bottom;
    while (each && each->kind != kind)
        each = each->above;
    return each;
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
    size_t more = algorithm->calls.more_state ? algorithm->calls.more_state(algorithm, index) : 0;
    return algorithm->state_at + round_up_8(algorithm->calls.state_size + more);
}

void engine_place_lock(engine_lock *lock, void *state, uint32_t slot) {
    lock->state = (ptrdiff_t)((uintptr_t)state - (uintptr_t)lock);
    lock->slot = slot;
}

bool engine_start_lock(engine *self, engine_lock *lock) {
    return self->bottom->calls.start && self->bottom->calls.start(self->bottom, lock);
}

description engine_describe_payload(const engine *self, const message *sent, uint64_t completed) {
    description out = {0};
    const layer *owner = engine_layer_for(self, sent);
    if (owner->calls.describe)
        owner->calls.describe(owner, sent, completed, &out);
    return out;
}
