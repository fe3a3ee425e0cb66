#include "lock/setup/window.h"

#include "lock/progress/collective.h"
#include "lock/setup/window_turn.h"
#include "mpi/quirks.h"
#include "mpi/window_hints.h"

#include <string.h>

enum { WINDOW_ALIGNMENT = 64, COMMUNICATORS_OF_WINDOW = 3 };

/* MPI seldom says why, and a window takes up to three communicators. */
static int find_shortage(const peers *all) {
    MPI_Comm spares[COMMUNICATORS_OF_WINDOW];
    int made = 0;
    int result = MPI_SUCCESS;
    while (made < COMMUNICATORS_OF_WINDOW && !(result = MPI_Comm_dup(all->comm, &spares[made])))
        made++;
    while (made)
        MPI_Comm_free(&spares[--made]);
    return from_new_communicator(result);
}

static int agree_on_window(peers *all, const char *call, int result) {
    int code =
        collective_agree(all, result ? fail_because(DMUTEX_ERR_UNSUPPORTED, "%s fails here; %s",
                                                    call, mpi_window_advice(all->ranks))
                                     : DMUTEX_SUCCESS);
    if (code != DMUTEX_ERR_UNSUPPORTED)
        return code;
    int shortage = collective_agree(all, find_shortage(all));
    return shortage ? shortage : code;
}

static int require_room(peers *all, size_t size) {
    return collective_agree(
        all, mpi_lacks_room_for_window(size, peers_count_neighbours(all))
                 ? fail_because(DMUTEX_ERR_RESOURCE, "/dev/shm has no room for a window")
                 : DMUTEX_SUCCESS);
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
    MPI_Info hints = window_hints(choice, all->nodes.nodes);
    int turn;
    code = window_turn_begin(all, &turn);
    if (!code)
        code = agree_on_window(all, "MPI_Win_allocate",
                               MPI_Win_allocate((MPI_Aint)size, 1, hints, all->comm, base, window));
    window_turn_end(&turn);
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
