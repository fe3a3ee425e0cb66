/* A set's locks take memory when they are used: a handle when the program or a message names the
 * lock, and the layers' state when it is first asked for or heard of. */
#pragma once

#include "lock/set/set.h"

enum { FEW_LOCKS = 1024 };

dmutex *locks_make_handle(dmutex_set *set, int index);

/* NULL for want of memory. It needs no guard. */
static inline dmutex *locks_handle(dmutex_set *set, int index) {
    const directory_entry *entry = directory_entry_at(&set->handles, index);
    dmutex *lock = entry ? entry->item : NULL;
    if (RARELY(!lock))
        return locks_make_handle(set, index);
    /* In a large set the handle, the state that was allocated just behind it, and the record are
     * all cold. So they are fetched together. */
    if (set->layout.locks > FEW_LOCKS) {
        for (uintptr_t line = 0; line < 6; line++)
            __builtin_prefetch((void *)((uintptr_t)lock + line * CACHE_LINE), 1); // NOLINT
        __builtin_prefetch(entry->hint);
    }
    return lock;
}

/* The rest runs under the guard. */

int locks_place_and_start(dmutex *lock);

/* Before the engine sees the lock. */
static inline int locks_prepare(dmutex *lock) {
    return __builtin_expect(lock->core.state != 0, true) ? DMUTEX_SUCCESS
                                                         : locks_place_and_start(lock);
}

/* For a lock that no caller has named. NULL after an error, which is the set's failure. */
static inline dmutex *locks_prepare_or_fail(dmutex_set *set, int index) {
    dmutex *lock = locks_handle(set, index);
    int code = lock ? locks_prepare(lock) : DMUTEX_ERR_RESOURCE;
    set_fail(set, code);
    return code ? NULL : lock;
}

/* The first lock of each home shows whether the algorithm does anything when it starts. If it does,
 * all locks are started. A failure of the second step is the set's. */
int locks_place_first(dmutex_set *set);
void locks_start_first(dmutex_set *set);

/* For an algorithm that starts anew, or a set that ends. */
void locks_free_states(dmutex_set *set);
