#include "lock/set/locks.h"

#include "engine/layers/data/data.h"

#include <stdlib.h>

static int cannot_allocate(size_t size, int index) {
    return fail_because(DMUTEX_ERR_RESOURCE, "cannot allocate %zu bytes for lock %d", size, index);
}

__attribute__((cold, noinline)) dmutex *locks_make_handle(dmutex_set *set, int index) {
    dmutex *lock = calloc(1, sizeof *lock);
    if (lock) {
        *lock = (dmutex){.core.index = index, .set = set};
        lock = directory_add(&set->handles, index, lock);
    }
    if (!lock)
        cannot_allocate(sizeof *lock, index);
    return lock;
}

static int place(dmutex *lock) {
    dmutex_set *set = lock->set;
    engine *own = &set->engine;
    int index = lock->core.index;
    uint32_t slot = 0;
    int code = own->needs.node_words
                   ? node_block_take_slot(&set->host.node, &own->needs, index, &slot)
                   : DMUTEX_SUCCESS;
    if (code)
        return code;
    size_t size = engine_state_size(own, index);
    void *state = calloc(1, size + !size);
    if (!state)
        return cannot_allocate(size, index);
    engine_place_lock(&lock->core, state, slot);
    if (set->options.choice.data_size)
        directory_entry_at(&set->handles, index)->hint = lock->data = data_of(own, &lock->core);
    return DMUTEX_SUCCESS; // NOLINT(clang-analyzer-unix.Malloc)
}

__attribute__((cold, noinline)) int locks_place_and_start(dmutex *lock) {
    int code = place(lock);
    if (!code)
        engine_start_lock(&lock->set->engine, &lock->core);
    return code;
}

static int count_first(const dmutex_set *set) {
    int homes = set->engine.plays_protocol ? set->layout.participants : 1;
    return set->layout.locks < homes ? set->layout.locks : homes;
}

int locks_place_first(dmutex_set *set) {
    int code = DMUTEX_SUCCESS;
    for (int index = 0; !code && index < count_first(set); index++) {
        dmutex *lock = locks_handle(set, index);
        code = lock ? place(lock) : DMUTEX_ERR_RESOURCE;
    }
    return code;
}

void locks_start_first(dmutex_set *set) {
    bool is_active = false;
    int index = 0;
    for (; index < count_first(set); index++)
        is_active |= engine_start_lock(&set->engine, &locks_handle(set, index)->core);
    while (is_active && index < set->layout.locks && !set_has_failed(set))
        locks_prepare_or_fail(set, index++);
}

void locks_free_states(dmutex_set *set) {
    dmutex *lock;
    for (int index = 0; (lock = directory_next(&set->handles, &index));) {
        if (lock->core.state)
            free(engine_state_of(&lock->core));
        lock->core.state = lock->core.chores = 0;
    }
}
