/* The calls that take and give up several locks. */
#include "lock/api/acquire.h"

#include <stdlib.h>

typedef struct wanted_lock {
    dmutex *lock;
    bool is_shared;
} wanted_lock;

/* Locks that wait inside MPI come last. A rank that waits for one answers nobody, so its holder
 * must need no answer any more. */
static int in_global_order(const void *left, const void *right) {
    const dmutex *a = ((const wanted_lock *)left)->lock;
    const dmutex *b = ((const wanted_lock *)right)->lock;
    int waits_later = !b->set->opaque.acquire - !a->set->opaque.acquire;
    if (waits_later)
        return waits_later;
    if (a->set != b->set)
        return a->set->peers.id < b->set->peers.id ? -1 : 1;
    return a->core.index - b->core.index;
}

static int acquire_sorted(const wanted_lock *locks, int count) {
    for (int i = 1; i < count; i++)
        if (locks[i].lock == locks[i - 1].lock)
            return fail_because(DMUTEX_ERR_ARGUMENT, "lock %d is named twice",
                                locks[i].lock->core.index);
    for (int taken = 0; taken < count; taken++) {
        dmutex *next = locks[taken].lock;
        int code = locks[taken].is_shared ? dmutex_acquire_shared(next) : dmutex_acquire(next);
        if (!code)
            continue;
        while (taken--)
            release_lock(locks[taken].lock, false);
        return code;
    }
    return DMUTEX_SUCCESS;
}

/* Without `modes`, all are exclusive. */
static int acquire_all(dmutex *const *locks, const int *modes, int count) {
    if (count < 0 || (count && !locks) || is_forked_child)
        return refuse_call();
    for (int i = 0; i < count; i++) {
        if (!locks[i])
            return fail(DMUTEX_ERR_ARGUMENT);
        if (modes && modes[i] != DMUTEX_EXCLUSIVE && modes[i] != DMUTEX_SHARED)
            return fail_because(DMUTEX_ERR_ARGUMENT,
                                "modes[%d] is %d, not DMUTEX_EXCLUSIVE or DMUTEX_SHARED", i,
                                modes[i]);
    }
    wanted_lock few[16];
    wanted_lock *sorted = count <= COUNT_OF(few) ? few : malloc((size_t)count * sizeof *sorted);
    if (!sorted)
        return fail(DMUTEX_ERR_RESOURCE);
    for (int i = 0; i < count; i++)
        sorted[i] = (wanted_lock){locks[i], modes && modes[i] == DMUTEX_SHARED};
    qsort(sorted, (size_t)count, sizeof *sorted, in_global_order);
    int code = acquire_sorted(sorted, count);
    if (sorted != few)
        free(sorted);
    return code;
}

int dmutex_acquire_all(dmutex *const *locks, int count) {
    return acquire_all(locks, NULL, count);
}

int dmutex_acquire_all_modes(dmutex *const *locks, const int *modes, int count) {
    return count && !modes ? refuse_call() : acquire_all(locks, modes, count);
}

int dmutex_release_all(dmutex *const *locks, int count) {
    if (count < 0 || (count && !locks) || is_forked_child)
        return refuse_call();
    int first_error = DMUTEX_SUCCESS;
    for (int i = 0; i < count; i++) {
        int code = dmutex_release(locks[i]);
        first_error = first_error ? first_error : code;
    }
    return first_error;
}
