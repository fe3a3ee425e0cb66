#include "lock/backends/window.h"

#include "lock/backends/window_turn.h"
#include "lock/collective.h"
#include "lock/mpi_quirks.h"

#include <string.h>

enum { WINDOW_ALIGNMENT = 64 };

static int agree_on_window(dmutex_set *set, const char *call, int result) {
    return collective_agree(set, result ? fail_because(DMUTEX_ERR_UNSUPPORTED, "%s fails here; %s",
                                                       call, mpi_window_advice(set->ranks))
                                        : DMUTEX_SUCCESS);
}

static int require_room(dmutex_set *set, size_t size) {
    int neighbours = placement_node_size(&set->placement, set->placement.node_of[set->rank]);
    return collective_agree(
        set, mpi_lacks_room_for_window(size, neighbours)
                 ? fail_because(DMUTEX_ERR_RESOURCE, "/dev/shm has no room for a window")
                 : DMUTEX_SUCCESS);
}

static int zero_own_part(const dmutex_set *set, MPI_Win window, void *base, size_t size) {
    int result = MPI_Win_lock(MPI_LOCK_EXCLUSIVE, set->rank, 0, window);
    if (result)
        return from_mpi(result);
    memset(base, 0, size);
    return from_mpi(MPI_Win_unlock(set->rank, window));
}

int window_allocate(dmutex_set *set, size_t size, void **base, MPI_Win *window) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size = (size + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT * WINDOW_ALIGNMENT;
    int code = require_room(set, size);
    if (code)
        return code;
    int turn;
    code = window_turn_begin(set, &turn);
    if (!code)
        code = agree_on_window(
            set, "MPI_Win_allocate",
            MPI_Win_allocate((MPI_Aint)size, 1, MPI_INFO_NULL, set->comm, base, window));
    window_turn_end(turn);
    if (code) {
        *window = MPI_WIN_NULL;
        return code;
    }
    MPI_Win_set_errhandler(*window, MPI_ERRORS_RETURN);
    return collective_agree(set, zero_own_part(set, *window, *base, size));
}

int window_probe_create(dmutex_set *set) {
    int code = require_room(set, 0);
    if (code)
        return code;
    char memory[WINDOW_ALIGNMENT] = {0};
    MPI_Win window;
    int result = MPI_Win_create(memory, sizeof memory, 1, MPI_INFO_NULL, set->comm, &window);
    code = agree_on_window(set, "MPI_Win_create", result);
    if (!code)
        mpi_free_window(&window);
    return code;
}
