#include "lock/collective.h"

#include "lock/progress.h"
#include "lock/waiting.h"

#include <sched.h>
#include <stdlib.h>

enum { CODE_RANGE = 256 };

/* A vote that this rank cast and did not wait for. */
typedef struct refusal {
    struct refusal *next;
    MPI_Request request;
    int64_t busy_rank;
} refusal;

int collective_finish(int started, MPI_Request *request) {
    int result = started;
    for (int done = 0; !result && !done;) {
        result = MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (!done) {
            progress_serve_others(NULL);
            sched_yield();
        }
    }
    return from_mpi(result);
}

int collective_reduce(MPI_Comm comm, int64_t *values, int count, MPI_Op operation) {
    MPI_Request request;
    return collective_finish(
        MPI_Iallreduce(MPI_IN_PLACE, values, count, MPI_INT64_T, operation, comm, &request),
        &request);
}

int collective_agree(MPI_Comm comm, int code) {
    int rank;
    MPI_Comm_rank(comm, &rank);
    int64_t first = code ? (int64_t)rank * CODE_RANGE + code : INT64_MAX;
    int failure = collective_reduce(comm, &first, 1, MPI_MIN);
    if (failure || first == INT64_MAX)
        return failure;
    MPI_Request request;
    collective_finish(MPI_Ibcast(error_details(), sizeof(problem), MPI_BYTE,
                                 (int)(first / CODE_RANGE), comm, &request),
                      &request);
    return (int)(first % CODE_RANGE);
}

/* The holder must not wait for the vote: a peer may be waiting for the lock instead of voting. It
 * knows the outcome anyway, and collects the vote on its next call. */
static int refuse(dmutex_set *set) {
    refusal *vote = malloc(sizeof *vote);
    if (!vote)
        return fail(DMUTEX_ERR_RESOURCE);
    *vote = (refusal){set->refusals, MPI_REQUEST_NULL, set->rank};
    set->refusals = vote;
    int code = from_mpi(MPI_Iallreduce(MPI_IN_PLACE, &vote->busy_rank, 1, MPI_INT64_T, MPI_MAX,
                                       set->comm, &vote->request));
    return code ? code
                : fail_because(DMUTEX_ERR_BUSY, "this rank holds a lock or has an open request");
}

int collective_require_unused(dmutex_set *set) {
    guard_enter(set);
    bool busy = set->users && !set->broken;
    guard_leave(set);
    if (busy)
        return refuse(set);

    while (set->refusals) {
        refusal *vote = set->refusals;
        set->refusals = vote->next;
        collective_finish(MPI_SUCCESS, &vote->request);
        free(vote);
    }
    int64_t busy_rank = -1;
    int code = collective_reduce(set->comm, &busy_rank, 1, MPI_MAX);
    if (code || busy_rank < 0)
        return code;
    return fail_because(DMUTEX_ERR_BUSY, "rank %d holds a lock or has an open request",
                        (int)busy_rank);
}
