/* MPI_Finalize ends the locks that a program did not free, and goes on answering peers meanwhile.
 * MPICH 4.0 has stopped locking by then, so the progress thread must end before the library calls
 * MPI there. The program stands between the library and MPI to see that it does. */
#include "tests/lock/harness.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

static pthread_t main_thread;
static atomic_bool gate_is_shut, thread_is_at_gate, finalize_has_called_mpi;
static bool is_finalizing;

static void pass_gate(void) {
    if (pthread_equal(pthread_self(), main_thread)) {
        finalize_has_called_mpi = is_finalizing;
    } else {
        for (; gate_is_shut; sleep_ns(NS_PER_MS))
            thread_is_at_gate = true;
        CHECK(!finalize_has_called_mpi);
    }
}

/* The thread looks for messages with one of these two. */
int MPI_Test(MPI_Request *request, int *done, MPI_Status *status) {
    pass_gate();
    return PMPI_Test(request, done, status);
}

int MPI_Improbe(int from, int tag, MPI_Comm comm, int *found, MPI_Message *message,
                MPI_Status *status) {
    pass_gate();
    return PMPI_Improbe(from, tag, comm, found, message, status);
}

static int open_gate(MPI_Comm self, int key, void *attribute, void *unused) {
    is_finalizing = true;
    gate_is_shut = false;
    return MPI_SUCCESS;
}

/* MPICH 4.0 aborts if a thread is inside it at the instant when MPI_Finalize begins, which the
 * library cannot foresee if the call bypasses it, as here (docs/library.md). The gate holds the
 * thread outside for that instant alone: the attribute that was set last is deleted first. */
static void finalize_past_the_gate(void) {
    int key;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, open_gate, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    gate_is_shut = true;
    while (!thread_is_at_gate)
        sleep_ns(NS_PER_MS);
    PMPI_Finalize();
}

int main(void) {
    main_thread = pthread_self();
    harness_start(MPI_THREAD_MULTIPLE);
    dmutex *locks[] = {new_lock("token-ring", ""), new_lock("lamport", "progress=dedicated"),
                       new_lock("central", "progress=none"), new_lock("cohort", "group=1")};
    /* Rank 0 goes straight to MPI_Finalize, and must answer from there. */
    for (int round = 0; round < 10 * rank; round++) {
        OK(dmutex_acquire_all(locks, COUNT_OF(locks)));
        OK(dmutex_release_all(locks, COUNT_OF(locks)));
    }
    finalize_past_the_gate();
    CHECK(finalize_has_called_mpi);
    for (int i = 0; i < COUNT_OF(locks); i++)
        CHECK(dmutex_acquire(locks[i]) == DMUTEX_ERR_MPI &&
              dmutex_free(&locks[i]) == DMUTEX_ERR_MPI);
    if (rank == 0)
        puts("passed");
    return 0;
}
