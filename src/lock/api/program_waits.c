/* Calls during which this rank answers for all its locks, while the program waits for something
 * else. A set that fails meanwhile tells its peers, and does not end the wait. */
#include "lock/base/serial.h"
#include "lock/set/set.h"

#include <sched.h>

int dmutex_progress(dmutex *lock) {
    if (is_forked_child)
        return refuse_call();
    progress_serve_all();
    if (!lock)
        return DMUTEX_SUCCESS;
    failure_listen(&lock->set->peers);
    return failure_status_for_asker(&lock->set->peers);
}

int dmutex_mpi_waitall(int count, MPI_Request *requests, MPI_Status *statuses) {
    if (count < 0 || (count && !requests) || is_forked_child)
        return refuse_call();
    int finalized;
    MPI_Finalized(&finalized);
    if (finalized)
        return fail_because(DMUTEX_ERR_MPI, "MPI is finalised");
    while (count) {
        /* First, so that a program whose requests are always complete still answers. */
        progress_serve_some(NULL);
        int done;
        int result = SERIALLY(MPI_Testall(count, requests, &done, statuses));
        if (result || done)
            return from_mpi(result);
        sched_yield();
    }
    return DMUTEX_SUCCESS;
}

int dmutex_mpi_barrier(MPI_Comm comm) {
    if (is_forked_child)
        return refuse_call();
    int code = require_mpi(comm);
    if (code)
        return code;
    if (comm == MPI_COMM_NULL)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a barrier needs a communicator");
    MPI_Request request;
    MPI_Status status;
    code = from_mpi(SERIALLY(MPI_Ibarrier(comm, &request)));
    return code ? code : dmutex_mpi_waitall(1, &request, &status);
}
