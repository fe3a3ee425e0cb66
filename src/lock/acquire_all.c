/* The calls that take and give up several locks. */
#include "lock/acquire.h"

#include <stdlib.h>

/* Locks that wait inside MPI come last. A rank that waits for one answers nobody, so its holder
 * must need no answer any more. */
static int in_global_order(const void *left, const void *right) {
    const dmutex *a = *(dmutex *const *)left;
    const dmutex *b = *(dmutex *const *)right;
    int waits_later = !b->set->resources.opaque - !a->set->resources.opaque;
    if (waits_later)
        return waits_later;
    if (a->set != b->set)
        return a->set->peers.id < b->set->peers.id ? -1 : 1;
    return a->core.index - b->core.index;
}

static int acquire_sorted(dmutex **locks, int count) {
    for (int i = 1; i < count; i++)
        if (locks[i] == locks[i - 1])
            return fail_because(DMUTEX_ERR_ARGUMENT, "lock %d is named twice",
                                locks[i]->core.index);
    for (int taken = 0; taken < count; taken++) {
        int code = dmutex_acquire(locks[taken]);
        if (!code)
            continue;
        while (taken--)
            release_lock(locks[taken], false);
        return code;
    }
    return DMUTEX_SUCCESS;
}

int dmutex_acquire_all(dmutex *const *locks, int count) {
    if (count < 0 || (count && !locks))
        return fail(DMUTEX_ERR_ARGUMENT);
    for (int i = 0; i < count; i++)
        if (!locks[i])
            return fail(DMUTEX_ERR_ARGUMENT);
    dmutex *few[16];
    dmutex **sorted = count <= COUNT_OF(few) ? few : malloc((size_t)count * sizeof *sorted);
    if (!sorted)
        return fail(DMUTEX_ERR_RESOURCE);
    for (int i = 0; i < count; i++)
        sorted[i] = locks[i];
    qsort(sorted, (size_t)count, sizeof *sorted, in_global_order);
    int code = acquire_sorted(sorted, count);
    if (sorted != few)
        free(sorted);
    return code;
}

int dmutex_release_all(dmutex *const *locks, int count) {
    if (count < 0 || (count && !locks))
        return fail(DMUTEX_ERR_ARGUMENT);
    int first_error = DMUTEX_SUCCESS;
    for (int i = 0; i < count; i++) {
        int code = dmutex_release(locks[i]);
        first_error = first_error ? first_error : code;
    }
    return first_error;
}
