#include "lock/setup/window.h"

#include "common/clock.h"
#include "lock/progress/collective.h"
#include "lock/setup/survey.h"
#include "mpi/quirks.h"
#include "mpi/window_hints.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { WINDOW_ALIGNMENT = 64, COMMUNICATORS_OF_WINDOW = 3, NO_TURN = -1 };

static void end_turn(int *turn) {
    if (*turn != NO_TURN)
        close(*turn);
    *turn = NO_TURN;
}

/* A turn is a socket with an abstract name: only one process can have it, and it is gone with that
 * process. Nothing connects to it. Returns errno. */
static int try_to_take_turn(int64_t host, int *turn) {
    const char *job = getenv("PMIX_NAMESPACE");
    struct sockaddr_un name = {AF_UNIX};
    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "dmutex-window-%u-%lld-%.50s", getuid(),
             (long long)host, job ? job : "");
    *turn = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (*turn >= 0 && !bind(*turn, (const struct sockaddr *)&name, sizeof name))
        return 0;
    int error = errno;
    end_turn(turn);
    return error;
}

/* By the key and not by MPI's placement: two of MPI's nodes on one host would block each other. */
static bool is_first_of_host(peers *all, int64_t host) {
    int64_t *keys = collective_gather(all, &host, sizeof host);
    bool is_first = keys;
    for (int rank = 0; is_first && rank < all->rank; rank++)
        is_first = keys[rank] != host;
    free(keys);
    return is_first;
}

/* Before version 5, Open MPI names a window's backing file after a number that disjoint
 * communicators share. Two windows that are created on one node at the same time can then be the
 * same memory, and their locks let two ranks in. So the sets of a job take turns on each host.
 *
 * While it waits for a host, a set keeps only the turns of hosts with a lower key. So two sets that
 * share several hosts cannot block each other. */
static int begin_turn(peers *all, int *turn) {
    *turn = NO_TURN;
    if (!mpi_confuses_windows())
        return DMUTEX_SUCCESS;
    int64_t host = survey_host_key();
    for (bool acts_for_host = is_first_of_host(all, host);; sleep_ns(200 * NS_PER_US)) {
        int error = acts_for_host && *turn == NO_TURN ? try_to_take_turn(host, turn) : 0;
        int64_t lowest_busy = error == EADDRINUSE ? host : error ? -error : INT64_MAX;
        int code = collective_reduce(all, &lowest_busy, sizeof lowest_busy, MPI_MIN);
        if (code || lowest_busy == INT64_MAX)
            return code;
        if (lowest_busy < 0)
            return fail_because(DMUTEX_ERR_RESOURCE,
                                "cannot open the socket that keeps windows apart: %s",
                                strerror((int)-lowest_busy));
        if (host >= lowest_busy)
            end_turn(turn);
    }
}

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
    int result = MPI_ERR_WIN;
    if (!code && !(code = require_room(all, 0))) {
        madvise(*base, size, MADV_NOHUGEPAGE);
        result = MPI_Win_create(*base, (MPI_Aint)size, 1, hints, all->comm, window);
        code = agree_on_window(all, "MPI_Win_create", result, window);
    }
    /* A window that only this rank has made cannot be freed, and a peer may still reach it. */
    if (result && *base != MAP_FAILED)
        munmap(*base, size);
    return code;
}

int window_allocate(peers *all, const lock_choice *choice, bool is_sparse, size_t size, void **base,
                    MPI_Win *window) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size = (size + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT * WINDOW_ALIGNMENT;
    MPI_Info hints = window_hints(choice, all->nodes.nodes);
    int turn;
    int code = begin_turn(all, &turn);
    if (!code && (!is_sparse || create_in_own_pages(all, hints, size, base, window)))
        code = allocate_by_mpi(all, hints, size, base, window);
    end_turn(&turn);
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
