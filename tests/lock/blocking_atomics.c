/* blocking_atomics [complete]: the control for absent_peers.c and for the probe, in plain MPI.
 * Prints whether MPI_Rget_accumulate and MPI_Test return while their target stays out of MPI, which
 * it does until they have or for a second. With `complete`, the atomic must be flushed as well. */
#include "tests/lock/harness.h"

#include <stdatomic.h>
#include <stdio.h>

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_SINGLE);
    enum { TARGET_IS_AWAY = 1, CALLS_HAVE_RETURNED };
    atomic_int *stage = shared_memory(sizeof *stage);
    uint64_t *word;
    uint64_t before;
    MPI_Win window;
    MPI_Win_allocate(64, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &word, &window);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    MPI_Fetch_and_op(&(uint64_t){1}, &before, MPI_UINT64_T, 0, 0, MPI_SUM, window);
    MPI_Win_flush(0, window);
    barrier();
    if (rank == 0) {
        *stage = TARGET_IS_AWAY;
        for (int64_t end = now_ns() + NS_PER_S; *stage == TARGET_IS_AWAY && now_ns() < end;)
            sleep_ns(NS_PER_MS);
        puts(*stage == TARGET_IS_AWAY ? "blocks" : "returns");
    } else {
        while (!*stage)
            MPI_Iprobe(0, 0, MPI_COMM_WORLD, &(int){0}, MPI_STATUS_IGNORE);
        MPI_Request request;
        const uint64_t one = 1;
        MPI_Rget_accumulate(&one, 1, MPI_UINT64_T, &before, 1, MPI_UINT64_T, 0, 0, 1, MPI_UINT64_T,
                            MPI_SUM, window, &request);
        MPI_Test(&request, &(int){0}, MPI_STATUS_IGNORE);
        if (argc > 1)
            MPI_Win_flush(0, window);
        *stage = CALLS_HAVE_RETURNED;
        MPI_Wait(&request, MPI_STATUS_IGNORE);
    }
    barrier();
    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
    return harness_finish();
}
