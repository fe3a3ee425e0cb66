#include "bench/word_array.h"

#include "mpi/quirks.h"
#include "mpi/window_hints.h"

enum { WINDOW_ALIGNMENT = 64 };

bool word_array_open(word_array *self, const rank_group *everyone, const machine *where, int words,
                     const lock_choice *lock, const char *name, problem *why) {
    /* MPICH 4.0 misplaces windows of odd sizes. */
    size_t blocks = ((size_t)words * sizeof(int64_t) + WINDOW_ALIGNMENT - 1) / WINDOW_ALIGNMENT;
    size_t size = blocks * WINDOW_ALIGNMENT;
    if (ranks_max(everyone, mpi_lacks_room_for_window(size, where->node.ranks)))
        return problem_set(why, "/dev/shm has no room for %s", name);
    MPI_Info hints = lock ? window_hints(lock, where->placement.nodes) : MPI_INFO_NULL;
    int failed = MPI_Win_allocate((MPI_Aint)size, sizeof(int64_t), hints, everyone->comm,
                                  &self->own, &self->window);
    if (lock)
        MPI_Info_free(&hints);
    if (ranks_max(everyone, failed != MPI_SUCCESS))
        return problem_set(why, "MPI_Win_allocate fails here; %s",
                           mpi_window_advice(everyone->ranks));
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, everyone->rank, 0, self->window);
    memset(self->own, 0, size);
    MPI_Win_unlock(everyone->rank, self->window);
    return true;
}
