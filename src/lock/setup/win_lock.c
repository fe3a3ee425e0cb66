/* The lock that MPI itself offers: a passive-target epoch on the home rank. A window
 * has one such lock for each rank. */
#include "lock/progress/collective.h"
#include "lock/set/opaque.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

#include <stdlib.h>

enum { MAX_WINDOWS = 256 };

typedef struct windows {
    int count;
    MPI_Win all[MAX_WINDOWS];
} windows;

static int open_windows(peers *ranks, const lock_choice *choice, int locks, void **state) {
    int needed = (locks - 1) / ranks->ranks + 1;
    if (needed > MAX_WINDOWS)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "mpi-win-lock needs a window for each lock of a rank, and takes at "
                            "most %d locks a rank; use fewer",
                            MAX_WINDOWS);
    windows *self = *state = calloc(1, sizeof *self);
    int code = collective_agree(ranks, self ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
    while (self && !code && self->count < needed) {
        void *base;
        code = window_allocate(ranks, choice, 1, &base, &self->all[self->count]);
        self->count += !code;
    }
    return code;
}

static void close_windows(void *state) {
    windows *self = state;
    for (int i = 0; i < self->count; i++)
        mpi_free_window(&self->all[i]);
    free(self);
}

/* No notice of a failure reaches the peers inside MPI_Win_lock, so it is worth a second try. */
static int release(void *state, int lock, int ranks) {
    MPI_Win window = ((windows *)state)->all[lock / ranks];
    int result = MPI_Win_unlock(lock % ranks, window);
    if (result)
        MPI_Win_unlock(lock % ranks, window);
    return from_mpi(result);
}

/* MPI_Win_lock may return before the lock is held. A completed access proves that it is. */
static int acquire(void *state, int lock, int ranks, bool is_shared) {
    MPI_Win window = ((windows *)state)->all[lock / ranks];
    int home = lock % ranks;
    int result = MPI_Win_lock(is_shared ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE, home, 0, window);
    if (result)
        return from_mpi(result);
    char byte;
    result = MPI_Get(&byte, 1, MPI_BYTE, home, 0, 1, MPI_BYTE, window);
    if (!result)
        result = MPI_Win_flush(home, window);
    if (result)
        release(state, lock, ranks);
    return from_mpi(result);
}

const opaque_kind win_lock_kind = {open_windows, close_windows, acquire, release};
