/* When a rank dies, MPI frees a request to it in the very test that reports the error. Here that
 * happens to a request for a receipt, with no death, so on every MPI library and at a sure moment.
 */
#include "tests/lock/harness.h"

#include <sched.h>

static MPI_Request *receipt;
static bool has_failed;

int MPI_Issend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
               MPI_Request *request) {
    receipt = request;
    return PMPI_Issend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status) {
    if (request != receipt || has_failed)
        return PMPI_Test(request, flag, status);
    has_failed = true;
    MPI_Request_free(request);
    return MPI_ERR_OTHER;
}

/* Rank 0 enters with the permission of rank 1, and its requests to rank 2 go unanswered. */
int main(void) {
    harness_start(MPI_THREAD_SINGLE);
    dmutex *lock = new_lock("k-mutex", "k=2 progress=none");
    while (rank == 0 && !dmutex_acquire(lock) && !dmutex_release(lock))
        continue;
    while (rank == 1 && !dmutex_progress(lock))
        sched_yield();
    CHECK(has_failed == (rank == 0));
    barrier();
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_MPI);
    return harness_finish();
}
