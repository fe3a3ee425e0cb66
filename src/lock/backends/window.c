#include "lock/backends/window.h"

#include "lock/collective.h"

#include <string.h>

enum { WINDOW_ALIGNMENT = 64 };

static int agree_on_window(dmutex_set *set, const char *call, int result) {
    int level;
    MPI_Query_thread(&level);
    const char *advice = "with Open MPI try --mca osc sm,pt2pt or --mca osc ucx";
    if (set->ranks == 1)
        advice = "with Open MPI use two ranks or more, or --mca osc pt2pt below thread level "
                 "multiple";
    else if (level == MPI_THREAD_MULTIPLE)
        advice = "with Open MPI try --mca osc ucx, or --mca osc sm,pt2pt below thread level "
                 "multiple";
    return collective_agree(
        set->comm,
        result ? fail_because(DMUTEX_ERR_UNSUPPORTED, "%s fails here; %s", call, advice) : 0);
}

int window_allocate(dmutex_set *set, size_t size, void **base, MPI_Win *window) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size = (size + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT * WINDOW_ALIGNMENT;
    int result = MPI_Win_allocate((MPI_Aint)size, 1, MPI_INFO_NULL, set->comm, base, window);
    int code = agree_on_window(set, "MPI_Win_allocate", result);
    if (code) {
        *window = MPI_WIN_NULL;
        return code;
    }
    MPI_Win_set_errhandler(*window, MPI_ERRORS_RETURN);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, set->rank, 0, *window);
    memset(*base, 0, size);
    return collective_agree(set->comm, from_mpi(MPI_Win_unlock(set->rank, *window)));
}

int window_probe_create(dmutex_set *set) {
    char memory[WINDOW_ALIGNMENT] = {0};
    MPI_Win window;
    int result = MPI_Win_create(memory, sizeof memory, 1, MPI_INFO_NULL, set->comm, &window);
    int code = agree_on_window(set, "MPI_Win_create", result);
    if (!code)
        MPI_Win_free(&window);
    return code;
}
