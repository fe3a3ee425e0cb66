/* The lock that MPI itself offers: a passive-target epoch on the home rank. A window
 * has one such lock for each rank. */
#include "lock/progress/collective.h"
#include "lock/setup/opaque.h"
#include "lock/setup/window.h"

#include <stdlib.h>

enum { MAX_WINDOWS = 256 };

static MPI_Win *window_of(const opaque_locks *self, int lock) {
    return (MPI_Win *)self->handles + lock / self->ranks;
}

/* No notice of a failure reaches the peers inside MPI_Win_lock, so it is worth a second try. */
static int release(const opaque_locks *self, int lock) {
    int result = MPI_Win_unlock(lock % self->ranks, *window_of(self, lock));
    if (result)
        MPI_Win_unlock(lock % self->ranks, *window_of(self, lock));
    return from_mpi(result);
}

/* MPI_Win_lock may return before the lock is held. A completed access proves that it is. */
static int acquire(const opaque_locks *self, int lock, bool is_shared) {
    MPI_Win window = *window_of(self, lock);
    int home = lock % self->ranks;
    int result = MPI_Win_lock(is_shared ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE, home, 0, window);
    if (result)
        return from_mpi(result);
    char byte;
    result = MPI_Get(&byte, 1, MPI_BYTE, home, 0, 1, MPI_BYTE, window);
    if (!result)
        result = MPI_Win_flush(home, window);
    if (result)
        release(self, lock);
    return from_mpi(result);
}

static void close_windows(opaque_locks *self) {
    for (int i = 0; i < self->count; i++)
        window_free((MPI_Win *)self->handles + i);
    free(self->handles);
}

int win_lock_open(opaque_locks *self, peers *all, const lock_choice *choice, int locks) {
    int needed = (locks - 1) / all->ranks + 1;
    if (needed > MAX_WINDOWS)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "mpi-win-lock needs a window for each lock of a rank, and takes at "
                            "most %d locks a rank; use fewer",
                            MAX_WINDOWS);
    MPI_Win *windows = calloc((size_t)needed, sizeof(MPI_Win));
    *self = (opaque_locks){acquire, release, close_windows, all->ranks, .handles = windows};
    int code = collective_agree(all, windows ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
    for (void *base; !code && self->count < needed; self->count += !code)
        code = window_allocate(all, choice, false, 1, &base, &windows[self->count]);
    return code;
}
