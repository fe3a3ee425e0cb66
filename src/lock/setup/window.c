#include "lock/setup/window.h"

#include "lock/progress/collective.h"
#include "lock/setup/window_turn.h"
#include "mpi/quirks.h"
#include "mpi/window_hints.h"

#include <string.h>
#include <sys/mman.h>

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

static int agree_on_window(peers *all, const char *call, int result, const MPI_Win *window) {
    if (!result)
        MPI_Win_set_errhandler(*window, MPI_ERRORS_RETURN);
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

static int allocate_by_mpi(peers *all, MPI_Info hints, size_t size, void **base, MPI_Win *window) {
    int code = require_room(all, size);
    if (code)
        return code;
    int result = MPI_Win_allocate((MPI_Aint)size, 1, hints, all->comm, base, window);
    code = agree_on_window(all, "MPI_Win_allocate", result, window);
    return code ? code : collective_agree(all, zero_own_part(all, *window, *base, size));
}

static int create_in_own_pages(peers *all, MPI_Info hints, size_t size, void **base,
                               MPI_Win *window) {
    *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int code = collective_agree(all, *base == MAP_FAILED ? fail(DMUTEX_ERR_RESOURCE) : 0);
    if (!code && !(code = require_room(all, 0))) {
        madvise(*base, size, MADV_NOHUGEPAGE);
        int result = MPI_Win_create(*base, (MPI_Aint)size, 1, hints, all->comm, window);
        code = agree_on_window(all, "MPI_Win_create", result, window);
    }
    if (code && *base != MAP_FAILED)
        munmap(*base, size);
    return code;
}

int window_allocate(peers *all, const lock_choice *choice, bool is_sparse, size_t size, void **base,
                    MPI_Win *window) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size = (size + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT * WINDOW_ALIGNMENT;
    MPI_Info hints = window_hints(choice, all->nodes.nodes);
    int turn;
    int code = window_turn_begin(all, &turn);
    if (!code && (!is_sparse || create_in_own_pages(all, hints, size, base, window)))
        code = allocate_by_mpi(all, hints, size, base, window);
    window_turn_end(&turn);
    MPI_Info_free(&hints);
    return code;
}

void window_free(MPI_Win *window) {
    const int *flavour;
    const MPI_Aint *size;
    void *base;
    int is_known;
    MPI_Win_get_attr(*window, MPI_WIN_CREATE_FLAVOR, &flavour, &is_known);
    MPI_Win_get_attr(*window, MPI_WIN_SIZE, &size, &is_known);
    MPI_Win_get_attr(*window, MPI_WIN_BASE, &base, &is_known);
    size_t own_bytes = *flavour == MPI_WIN_FLAVOR_CREATE ? (size_t)*size : 0;
    if (!mpi_free_window(window) && own_bytes)
        munmap(base, own_bytes);
}

int window_probe_create(peers *all) {
    void *base;
    MPI_Win window;
    int code = create_in_own_pages(all, MPI_INFO_NULL, WINDOW_ALIGNMENT, &base, &window);
    if (!code)
        window_free(&window);
    return code;
}
