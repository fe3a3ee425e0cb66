/* Lays out an engine's block: its state, the locks, and each lock's state that is not small. */
#include "engine/permits/permits.h"
#include "engine/token_search.h"

static void needs_nothing(engine *self) {}

static size_t no_state(engine *self, engine_lock *lock) {
    return 0;
}

static acquisition acquire_opaque(engine *self, engine_lock *lock, bool is_first) {
    return protocol_part_take_grant(lock) ? ACQUIRED : STILL_WAITING;
}

static bool release_opaque(engine *self, engine_lock *lock, bool is_first) {
    self->host->release_opaque(self, lock);
    return true;
}

static const engine_part *part_for(const engine_layout *layout) {
    backend_id backend = layout->choice->kind.backend;
    if (backend == BACKEND_COHORT && layout->participants == 1)
        return &memory_part;
    if (backend == BACKEND_PROTOCOL && layout->can_try)
        return &token_part;
    static const engine_part opaque_part = {needs_nothing, no_state, acquire_opaque,
                                            release_opaque};
    return backend == BACKEND_PROTOCOL ? &protocol_part
           : backend == BACKEND_MEMORY ? &memory_part
           : backend == BACKEND_COHORT ? &cohort_part
                                       : &opaque_part;
}

/* 0 if the state fits into the lock itself. */
static size_t extra_size(engine *self, engine_lock *lock) {
    size_t size = self->part->state_size(self, lock);
    return size <= sizeof lock->small_state ? 0 : round_up_8(size);
}

/* Locks differ only in their home, and the homes repeat. */
static size_t all_extra_sizes(engine *self) {
    int locks = self->layout->locks;
    int homes = self->layout->participants;
    size_t total = 0;
    for (engine_lock lock = {0}; lock.index < locks && lock.index < homes; lock.index++)
        total += extra_size(self, &lock) * (size_t)((locks - 1 - lock.index) / homes + 1);
    return total;
}

void engine_init(engine *self, const engine_layout *layout, int rank, const engine_host *host,
                 void *context, size_t lock_size) {
    *self = (engine){.layout = layout,
                     .host = host,
                     .context = context,
                     .rank = rank,
                     .part = part_for(layout),
                     .lock_size = lock_size};
    self->part->init(self);
    if (layout->detects_deadlock)
        deadlock_init(self);
    self->needs.block_size = sizeof(engine_state) + (size_t)layout->locks * lock_size;
    size_t extra = all_extra_sizes(self);
    self->has_large_states = extra > 0;
    self->needs.block_size += extra;
    if (layout->choice->has_permits)
        self->needs.block_size += (size_t)layout->locks * permits_init(self);
    self->current = NULL;
}

void engine_format(engine *self, void *block, void *scratch) {
    engine_attach(self, block);
    engine_format_locks(self, engine_lock_at(self, self->layout->locks), scratch);
}

size_t engine_states_size(const engine *self) {
    return self->needs.block_size - sizeof(engine_state) -
           (size_t)self->layout->locks * self->lock_size;
}

void engine_format_locks(engine *self, void *states, void *scratch) {
    if (self->plays_protocol) {
        runner_attach_scratch(&self->runner, scratch);
        self->detector_env.path = (void *)((char *)scratch + runner_scratch_size(&self->runner));
    }
    char *extra = states;
    for (int index = 0; index < self->layout->locks; index++) {
        engine_lock *lock = engine_lock_at(self, index);
        lock->index = index;
        size_t size = self->has_large_states ? extra_size(self, lock) : 0;
        lock->state =
            (ptrdiff_t)((uintptr_t)(size ? extra : (char *)lock->small_state) - (uintptr_t)lock);
        extra += size;
    }
    self->permit_states_at = (uintptr_t)extra - (uintptr_t)self->state;
}

void engine_map_node(engine *self, _Atomic uint64_t *words) {
    self->node.env.mapped = self->cohort_words.env.mapped = words;
}

void engine_limit_swaps(engine *self, uint64_t swap_limit) {
    self->node.env.swap_limit = self->window.env.swap_limit = swap_limit;
}

void engine_start(engine *self) {
    for (int index = 0; self->plays_protocol && index < self->layout->locks; index++)
        protocol_part_run(self, engine_lock_at(self, index), runner_start);
}
