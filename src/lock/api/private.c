#include "lock/base/thread_id.h"
#include "lock/dmutex_private.h"
#include "lock/set/set.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

uint64_t dmutex_private_swap_thread_id(uint64_t id) {
    return swap_thread_id(id);
}

int dmutex_private_allocate_window(dmutex_set *set, size_t size, void **base, MPI_Win *window) {
    return window_allocate(&set->peers, &set->options.choice, size, base, window);
}

int dmutex_private_free_window(MPI_Win *window) {
    return from_mpi(mpi_free_window(window));
}
