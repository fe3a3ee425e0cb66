/* The lock that MPI itself offers: an exclusive passive-target epoch on the home rank. A window
 * has one such lock for each rank. */
#include "lock/backends/window.h"
#include "lock/collective.h"
#include "lock/mpi_quirks.h"

#include <stdlib.h>

enum { MAX_WINDOWS = 256 };

typedef struct windows {
    int count;
    MPI_Win all[MAX_WINDOWS];
} windows;

static MPI_Win window_of(const dmutex *lock) {
    const windows *self = lock->set->backend_state;
    return self->all[lock->index / lock->set->ranks];
}

static int open_windows(dmutex_set *set) {
    int needed = (set->count - 1) / set->ranks + 1;
    if (needed > MAX_WINDOWS)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "mpi-win-lock needs a window for each lock of a rank, and takes at "
                            "most %d locks a rank; use fewer",
                            MAX_WINDOWS);
    windows *self = set->backend_state = calloc(1, sizeof *self);
    int code = collective_agree(set, self ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
    while (self && !code && self->count < needed) {
        void *base;
        code = window_allocate(set, 1, &base, &self->all[self->count]);
        self->count += !code;
    }
    return code;
}

static void close_windows(dmutex_set *set) {
    windows *self = set->backend_state;
    for (int i = 0; self && !set_has_failed(set) && i < self->count; i++)
        mpi_free_window(&self->all[i]);
    free(self);
}

/* No notice of a failure reaches the peers inside MPI_Win_lock, so it is worth a second try. */
static int unlock(const dmutex *lock) {
    int home = lock_home(lock, lock->set->ranks);
    int result = MPI_Win_unlock(home, window_of(lock));
    if (result)
        MPI_Win_unlock(home, window_of(lock));
    return result;
}

/* MPI_Win_lock may return before the lock is held. A completed access proves that it is. */
static int acquire(dmutex *lock) {
    MPI_Win window = window_of(lock);
    int home = lock_home(lock, lock->set->ranks);
    int result = MPI_Win_lock(MPI_LOCK_EXCLUSIVE, home, 0, window);
    if (result)
        return from_mpi(result);
    char byte;
    result = MPI_Get(&byte, 1, MPI_BYTE, home, 0, 1, MPI_BYTE, window);
    if (!result)
        result = MPI_Win_flush(home, window);
    if (result)
        unlock(lock);
    return from_mpi(result);
}

static void release(dmutex *lock) {
    set_break(lock->set, from_mpi(unlock(lock)));
}

const backend win_lock_backend = {.open = open_windows,
                                  .close = close_windows,
                                  .acquire = acquire,
                                  .release = release,
                                  .waits_inside_mpi = true};
