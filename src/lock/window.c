#include "lock/window.h"

#include "lock/collective.h"
#include "lock/mpi_quirks.h"
#include "lock/window_turn.h"

#include <string.h>

enum { WINDOW_ALIGNMENT = 64 };

static int agree_on_window(peers *all, const char *call, int result) {
    return collective_agree(all, result ? fail_because(DMUTEX_ERR_UNSUPPORTED, "%s fails here; %s",
                                                       call, mpi_window_advice(all->ranks))
                                        : DMUTEX_SUCCESS);
}

static int require_room(peers *all, size_t size) {
    int neighbours = placement_node_size(&all->nodes, all->nodes.node_of[all->rank]);
    return collective_agree(
        all, mpi_lacks_room_for_window(size, neighbours)
                 ? fail_because(DMUTEX_ERR_RESOURCE, "/dev/shm has no room for a window")
                 : DMUTEX_SUCCESS);
}

/* Without these promises, MPI libraries emulate atomics that the network card could make. A value
 * that the user gives has + for a comma, which would separate the driver's list. */
static MPI_Info hints_for(const peers *all, const lock_choice *choice) {
    static const char *const promises[][2] = {
        {"same_size", "true"},
        {"same_disp_unit", "true"},
        {"accumulate_ordering", "none"},
        {"acc_single_intrinsic", "true"}, /* Open MPI's; the rest are MPICH's */
        {"which_accumulate_ops", "sum,replace,no_op,cswap"},
        {"accumulate_noncontig_dtype", "false"},
        {"accumulate_max_bytes", "8"},
    };
    MPI_Info hints;
    MPI_Info_create(&hints);
    for (int i = 0; i < COUNT_OF(promises); i++)
        MPI_Info_set(hints, promises[i][0], promises[i][1]);
    if (all->nodes.nodes > 1)
        MPI_Info_set(hints, "disable_shm_accumulate", "true");

    char text[sizeof choice->window_hints];
    memcpy(text, choice->window_hints, sizeof text);
    for (char *plus; (plus = strchr(text, '+'));)
        *plus = ',';
    for (char *rest = *text ? text : NULL; rest;) {
        const char *key = strsep(&rest, "=") + strlen(WINDOW_HINT_PREFIX);
        MPI_Info_set(hints, key, strsep(&rest, " "));
    }
    return hints;
}

static int zero_own_part(const peers *all, MPI_Win window, void *base, size_t size) {
    int result = MPI_Win_lock(MPI_LOCK_EXCLUSIVE, all->rank, 0, window);
    if (result)
        return from_mpi(result);
    memset(base, 0, size);
    return from_mpi(MPI_Win_unlock(all->rank, window));
}

int window_allocate(peers *all, const lock_choice *choice, size_t size, void **base,
                    MPI_Win *window) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size = (size + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT * WINDOW_ALIGNMENT;
    int code = require_room(all, size);
    if (code)
        return code;
    MPI_Info hints = hints_for(all, choice);
    int turn;
    code = window_turn_begin(all, &turn);
    if (!code)
        code = agree_on_window(all, "MPI_Win_allocate",
                               MPI_Win_allocate((MPI_Aint)size, 1, hints, all->comm, base, window));
    window_turn_end(turn);
    MPI_Info_free(&hints);
    if (code) {
        *window = MPI_WIN_NULL;
        return code;
    }
    MPI_Win_set_errhandler(*window, MPI_ERRORS_RETURN);
    return collective_agree(all, zero_own_part(all, *window, *base, size));
}

int window_probe_create(peers *all) {
    int code = require_room(all, 0);
    if (code)
        return code;
    char memory[WINDOW_ALIGNMENT] = {0};
    MPI_Win window;
    int result = MPI_Win_create(memory, sizeof memory, 1, MPI_INFO_NULL, all->comm, &window);
    code = agree_on_window(all, "MPI_Win_create", result);
    if (!code)
        mpi_free_window(&window);
    return code;
}
