#include "lock/collective.h"

#include "lock/progress.h"
#include "lock/waiting.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

enum { CODE_RANGE = 256, FAILED_TESTS_ALLOWED = 3 };

/* A vote that this rank cast and did not wait for. */
typedef struct refusal {
    struct refusal *next;
    MPI_Request request;
    int64_t busy_rank;
} refusal;

static int give_up(dmutex_set *set, int code) {
    guard_enter(set);
    set_break(set, code);
    guard_leave(set);
    return set_status(set);
}

/* `started` is the result of the call that began it. `set` may be NULL. A failed test is repeated:
 * the peers may have finished, and gone on to a blocking call where no notice reaches them. */
static int finish(dmutex_set *set, int started, MPI_Request *request) {
    int result = started;
    for (int failures = 0, done = 0; !result;) {
        result = MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (result && *request != MPI_REQUEST_NULL && ++failures <= FAILED_TESTS_ALLOWED)
            result = MPI_SUCCESS;
        else if (!result && done)
            return DMUTEX_SUCCESS;
        if (set && !set_keep_mpi_moving(set))
            return set_status(set);
        progress_serve_some(NULL);
        sched_yield();
    }
    return set ? give_up(set, from_mpi(result)) : from_mpi(result);
}

int collective_meet(MPI_Comm comm, int code) {
    static _Thread_local int largest; /* outlives a call that fails */
    largest = code;
    MPI_Request request;
    int failed =
        finish(NULL, MPI_Iallreduce(MPI_IN_PLACE, &largest, 1, MPI_INT, MPI_MAX, comm, &request),
               &request);
    return failed || !largest ? failed : fail(largest);
}

static int status_before_starting(dmutex_set *set) {
    set_keep_mpi_moving(set);
    return set_status(set);
}

int collective_reduce_on(dmutex_set *set, MPI_Comm comm, int64_t *values, int count,
                         MPI_Op operation) {
    int code = status_before_starting(set);
    if (code)
        return code;
    size_t size = (size_t)count * sizeof *values;
    void *buffer = memcpy(&set->collective_buffer, values, size);
    MPI_Request request;
    code = finish(
        set, MPI_Iallreduce(MPI_IN_PLACE, buffer, count, MPI_INT64_T, operation, comm, &request),
        &request);
    if (!code)
        memcpy(values, buffer, size);
    return code;
}

int collective_gather(dmutex_set *set, void *all, size_t size) {
    int code = status_before_starting(set);
    MPI_Request request;
    return code ? code
                : finish(set,
                         MPI_Iallgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, all, (int)size,
                                        MPI_BYTE, set->comm, &request),
                         &request);
}

int collective_agree(dmutex_set *set, int code) {
    problem own = *error_details();
    int64_t first = code ? (int64_t)set->rank * CODE_RANGE + code : INT64_MAX;
    int failed = collective_reduce(set, &first, 1, MPI_MIN);
    if (failed || first == INT64_MAX)
        return failed;
    problem *particulars = &set->collective_buffer.particulars;
    *particulars = own;
    MPI_Request request;
    failed = finish(set,
                    MPI_Ibcast(particulars, sizeof *particulars, MPI_BYTE,
                               (int)(first / CODE_RANGE), set->comm, &request),
                    &request);
    return failed ? failed : fail_because((int)(first % CODE_RANGE), "%s", particulars->text);
}

/* The holder must not wait for the vote: a peer may be waiting for the lock instead of voting. It
 * knows the outcome anyway, and collects the vote on its next call. */
static int refuse(dmutex_set *set) {
    refusal *vote = malloc(sizeof *vote);
    if (!vote)
        return give_up(set, fail(DMUTEX_ERR_RESOURCE));
    *vote = (refusal){set->refusals, MPI_REQUEST_NULL, set->rank};
    set->refusals = vote;
    int code = from_mpi(MPI_Iallreduce(MPI_IN_PLACE, &vote->busy_rank, 1, MPI_INT64_T, MPI_MAX,
                                       set->comm, &vote->request));
    return code ? give_up(set, code)
                : fail_because(DMUTEX_ERR_BUSY, "this rank holds a lock or has an open request");
}

int collective_require_unused(dmutex_set *set) {
    int code = status_before_starting(set);
    if (code)
        return code;
    guard_enter(set);
    bool busy = set->users;
    guard_leave(set);
    if (busy)
        return refuse(set);

    while (set->refusals) {
        refusal *vote = set->refusals;
        code = finish(set, MPI_SUCCESS, &vote->request);
        if (code)
            return code;
        set->refusals = vote->next;
        free(vote);
    }
    int64_t busy_rank = -1;
    code = collective_reduce(set, &busy_rank, 1, MPI_MAX);
    if (code || busy_rank < 0)
        return code;
    return fail_because(DMUTEX_ERR_BUSY, "rank %d holds a lock or has an open request",
                        (int)busy_rank);
}
