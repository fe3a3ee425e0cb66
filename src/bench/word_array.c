#include "bench/word_array.h"

#include "bench/ranks.h"
#include "mpi/quirks.h"
#include "mpi/window_hints.h"

#include <sys/param.h>

enum { WINDOW_ALIGNMENT = 64 };

int64_t *word_array_open(MPI_Win *window, int words, const lock_choice *lock, problem *why) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size_t size = roundup((size_t)words * sizeof(int64_t), WINDOW_ALIGNMENT);
    int ranks_on_node = placement_node_size(&world.where, world.where.node_of[world.rank]);
    if (ranks_max(mpi_lacks_room_for_window(size, ranks_on_node))) {
        problem_set(why, "/dev/shm has no room for the benchmark's own window");
        return NULL;
    }
    int64_t *own;
    MPI_Info hints = lock ? window_hints(lock, world.where.nodes) : MPI_INFO_NULL;
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    int failed = MPI_Win_allocate((MPI_Aint)size, sizeof *own, hints, MPI_COMM_WORLD, &own, window);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_ARE_FATAL);
    if (lock)
        MPI_Info_free(&hints);
    if (ranks_max(failed != MPI_SUCCESS)) {
        problem_set(why, "MPI_Win_allocate fails here; %s", mpi_window_advice(world.ranks));
        return NULL;
    }
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, world.rank, 0, *window);
    memset(own, 0, size);
    MPI_Win_unlock(world.rank, *window);
    ranks_barrier();
    return own;
}
