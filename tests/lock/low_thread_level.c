/* Below MPI_THREAD_MULTIPLE: a clear refusal, locks that need no thread, and waits that answer. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <string.h>

static void needs_no_thread(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    for (int i = 0; i < 20; i++) {
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    OK(dmutex_free(&lock));
}

/* In turn, each rank asks while the others, among them the last holder, already wait for it. */
static void answers_while_waiting(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    for (int turn = 0; turn < 2 * ranks; turn++) {
        int asker = turn % ranks;
        int word = -1;
        if (rank == asker) {
            OK(dmutex_acquire(lock));
            OK(dmutex_release(lock));
            word = turn;
        }
        if (turn < ranks) {
            OK(dmutex_mpi_barrier(MPI_COMM_WORLD));
            continue;
        }
        MPI_Request requests[] = {MPI_REQUEST_NULL, MPI_REQUEST_NULL, MPI_REQUEST_NULL};
        MPI_Status statuses[3];
        int heard = -1;
        MPI_Ibcast(&word, 1, MPI_INT, asker, MPI_COMM_WORLD, &requests[0]);
        int left = (rank + ranks - 1) % ranks;
        MPI_Irecv(&heard, 1, MPI_INT, left, turn, MPI_COMM_WORLD, &requests[1]);
        MPI_Isend(&rank, 1, MPI_INT, (rank + 1) % ranks, turn, MPI_COMM_WORLD, &requests[2]);
        OK(dmutex_mpi_waitall(3, requests, statuses));
        CHECK(word == turn && requests[0] == MPI_REQUEST_NULL);
        CHECK(heard == left && statuses[1].MPI_TAG == turn);
    }
    OK(dmutex_free(&lock));
}

static void waits_report_errors(void) {
    OK(dmutex_mpi_waitall(0, NULL, MPI_STATUSES_IGNORE));
    CHECK(dmutex_mpi_waitall(1, NULL, MPI_STATUSES_IGNORE) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_mpi_waitall(-1, NULL, MPI_STATUSES_IGNORE) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_mpi_barrier(MPI_COMM_NULL) == DMUTEX_ERR_ARGUMENT);
}

int main(void) {
    CHECK(dmutex_mpi_barrier(MPI_COMM_WORLD) == DMUTEX_ERR_MPI);
    harness_start(MPI_THREAD_SINGLE);
    dmutex *lock;
    int code = create_lock("lamport", "", &lock);
    CHECK(code == DMUTEX_ERR_THREAD_LEVEL && strstr(dmutex_strerror(code), "MPI_THREAD_MULTIPLE"));

    /* Each rank must answer for one lock while it waits for the other. */
    atomic_int *finished = shared_memory(sizeof *finished);
    dmutex *both[] = {new_lock("lamport", "progress=none"), new_lock("raymond", "progress=none")};
    for (int round = 0; round < 20 * (rank + 1); round++) {
        OK(dmutex_acquire_all(both, 2));
        OK(dmutex_release_all(both, 2));
    }
    for (++*finished; *finished < ranks; sched_yield())
        OK(dmutex_progress(both[0]));
    OK(dmutex_free(&both[0]));
    OK(dmutex_free(&both[1]));

    answers_while_waiting("naimi-trehel", "progress=none");
    answers_while_waiting("ricart-agrawala", "progress=none");
    answers_while_waiting("cohort", "group=2 progress=none");
    waits_report_errors();

    needs_no_thread("mpi-win-lock", "");
    needs_no_thread("cohort", "group=2 protocol=mcs-rma");
    needs_no_thread("cohort", "group=2 protocol=mcs-p2p local=queue");
    int status = harness_finish();
    MPI_Request none = MPI_REQUEST_NULL;
    CHECK(dmutex_mpi_waitall(1, &none, MPI_STATUSES_IGNORE) == DMUTEX_ERR_MPI);
    return status;
}
