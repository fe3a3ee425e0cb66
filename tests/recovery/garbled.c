/* garbled NTH: that vote of a recovery is garbled on one rank alone, as Open MPI can do when a
 * thread of the program's is inside it. No survivor waits for ever, and all get an error. */
#include "mpi/ulfm.h"
#include "tests/recovery/mortal.h"

#include <stdlib.h>
#include <string.h>

static _Thread_local int votes_left;
static _Thread_local int *doomed_verdict;
static _Thread_local MPI_Request *doomed_request;

#ifdef OMPI_HAVE_MPIX_COMM_GET_FAILED
int MPIX_Comm_iagree(MPI_Comm comm, int *flag, MPI_Request *request) {
    if (votes_left && !--votes_left) {
        doomed_verdict = flag;
        doomed_request = request;
    }
    return PMPIX_Comm_iagree(comm, flag, request);
}
#endif

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status) {
    int result = PMPI_Test(request, flag, status);
    if (request == doomed_request && (result || *flag)) {
        *doomed_verdict = 0;
        doomed_request = NULL;
    }
    return result;
}

int main(int count, char **arguments) {
    mortal_start();
    dmutex_set *set;
    OK(create_surviving(MPI_COMM_WORLD, "auto", 1, &set));
    meet();
    if (rank == ranks - 1)
        die();
    dmutex *lock = dmutex_set_lock(set, 0);
    while (!dmutex_progress(lock))
        continue;
    votes_left = rank == 1 ? (int)strtol(arguments[1], NULL, 10) : 0;
    /* Those who got the last verdict have recovered, and learn of it at their next call. */
    int code = DMUTEX_ERR_PEER_FAILED;
    while (!code || code == DMUTEX_ERR_PEER_FAILED)
        code = code ? dmutex_set_recover(set) : dmutex_progress(lock);
    CHECK(code == DMUTEX_ERR_MPI && strstr(dmutex_last_error(), "garbled"));
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_MPI && dmutex_set_free(&set) == DMUTEX_ERR_MPI);
    return mortal_finish();
}
