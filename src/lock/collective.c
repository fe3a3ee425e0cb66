#include "lock/collective.h"

#include "lock/progress.h"
#include "lock/serial.h"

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

static int give_up(peers *all, int code) {
    failure_raise(&all->failure, code);
    return failure_status(&all->failure);
}

static int latest_status(peers *all) {
    failure_listen(&all->failure);
    return failure_status(&all->failure);
}

/* `started` is the result of the call that began it. `all` may be NULL. A failed test is repeated:
 * the peers may have finished, and gone on to a blocking call where no notice reaches them. */
static int finish(peers *all, int started, MPI_Request *request) {
    int result = started;
    for (int failures = 0, done = 0; !result;) {
        result = SERIALLY(MPI_Test(request, &done, MPI_STATUS_IGNORE));
        if (result && *request != MPI_REQUEST_NULL && ++failures <= FAILED_TESTS_ALLOWED)
            result = MPI_SUCCESS;
        else if (!result && done)
            return DMUTEX_SUCCESS;
        int code = all ? latest_status(all) : DMUTEX_SUCCESS;
        if (code)
            return code;
        progress_serve_some(NULL);
        sched_yield();
    }
    return all ? give_up(all, from_mpi(result)) : from_mpi(result);
}

static int finish_in_buffer(peers *all, int started, MPI_Request *request) {
    int code = finish(all, started, request);
    all->is_buffer_lent |= code != DMUTEX_SUCCESS;
    return code;
}

int collective_meet(MPI_Comm comm, int code) {
    static _Thread_local int largest; /* outlives a call that fails */
    largest = code;
    MPI_Request request;
    int failed = finish(
        NULL, SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, &largest, 1, MPI_INT, MPI_MAX, comm, &request)),
        &request);
    return failed || !largest ? failed : fail(largest);
}

int collective_reduce_on(peers *all, MPI_Comm comm, int64_t *values, int count, MPI_Op operation) {
    int code = latest_status(all);
    if (code)
        return code;
    size_t size = (size_t)count * sizeof *values;
    void *buffer = memcpy(all->buffer, values, size);
    MPI_Request request;
    code = finish_in_buffer(all,
                            SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, buffer, count, MPI_INT64_T,
                                                    operation, comm, &request)),
                            &request);
    if (!code)
        memcpy(values, buffer, size);
    return code;
}

int collective_merge_bits(peers *all, uint8_t *bytes, int count) {
    int code = latest_status(all);
    MPI_Request request;
    return code ? code
                : finish(all,
                         SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, bytes, count, MPI_UINT8_T, MPI_BOR,
                                                 all->comm, &request)),
                         &request);
}

int collective_gather(peers *all, void *parts, size_t size) {
    int code = latest_status(all);
    MPI_Request request;
    return code ? code
                : finish(all,
                         SERIALLY(MPI_Iallgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, parts,
                                                 (int)size, MPI_BYTE, all->comm, &request)),
                         &request);
}

int collective_agree(peers *all, int code) {
    problem own = *error_details();
    int64_t first = code ? (int64_t)all->rank * CODE_RANGE + code : INT64_MAX;
    int failed = collective_reduce(all, &first, 1, MPI_MIN);
    if (failed || first == INT64_MAX)
        return failed;
    problem *particulars = &all->buffer->particulars;
    *particulars = own;
    MPI_Request request;
    failed = finish_in_buffer(all,
                              SERIALLY(MPI_Ibcast(particulars, sizeof *particulars, MPI_BYTE,
                                                  (int)(first / CODE_RANGE), all->comm, &request)),
                              &request);
    return failed ? failed : fail_because((int)(first % CODE_RANGE), "%s", particulars->text);
}

/* The holder must not wait for the vote: a peer may be waiting for the lock instead of voting. It
 * knows the outcome anyway, and collects the vote on its next call. */
static int refuse(peers *all) {
    refusal *vote = malloc(sizeof *vote);
    if (!vote)
        return give_up(all, fail(DMUTEX_ERR_RESOURCE));
    *vote = (refusal){all->refusals, MPI_REQUEST_NULL, peers_name(all, all->rank)};
    all->refusals = vote;
    int code = from_mpi(SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, &vote->busy_rank, 1, MPI_INT64_T,
                                                MPI_MAX, all->comm, &vote->request)));
    return code ? give_up(all, code)
                : fail_because(DMUTEX_ERR_BUSY, "this rank holds a lock or has an open request");
}

int collective_require_unused(peers *all, bool is_busy) {
    int code = latest_status(all);
    if (code)
        return code;
    if (is_busy)
        return refuse(all);

    while (all->refusals) {
        refusal *vote = all->refusals;
        code = finish(all, MPI_SUCCESS, &vote->request);
        if (code)
            return code;
        all->refusals = vote->next;
        free(vote);
    }
    int64_t busy_rank = -1;
    code = collective_reduce(all, &busy_rank, 1, MPI_MAX);
    if (code || busy_rank < 0)
        return code;
    return fail_because(DMUTEX_ERR_BUSY, "rank %d holds a lock or has an open request",
                        (int)busy_rank);
}
