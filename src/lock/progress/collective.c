#include "lock/progress/collective.h"

#include "lock/base/serial.h"
#include "lock/progress/progress.h"

#include <stdlib.h>
#include <string.h>

enum { CODE_RANGE = 256, FAILED_TESTS_ALLOWED = 3, FAN_OUT = 3 };

/* A vote that this rank cast and did not wait for. */
typedef struct refusal {
    struct refusal *next;
    MPI_Request request;
    int64_t busy_rank;
} refusal;

static int give_up(peers *all, int code) {
    failure_raise(all, code);
    return failure_status(all);
}

static int latest_status(peers *all) {
    failure_listen(all);
    return failure_status(all);
}

/* `result` is that of the call that began it. `all` may be NULL. A failed test is repeated: the
 * peers may have finished, and gone on to a blocking call where no notice reaches them. */
static int finish(peers *all, int result, MPI_Request *request) {
    for (int failures = 0, done = 0; !result; progress_pause()) {
        result = SERIALLY(MPI_Test(request, &done, MPI_STATUS_IGNORE));
        if (result && *request != MPI_REQUEST_NULL && ++failures <= FAILED_TESTS_ALLOWED)
            result = MPI_SUCCESS;
        else if (!result && done)
            return DMUTEX_SUCCESS;
        int code = all ? latest_status(all) : DMUTEX_SUCCESS;
        if (code)
            return code;
    }
    return all ? give_up(all, from_mpi(result)) : from_mpi(result);
}

static int begin_reduction(MPI_Comm comm, int64_t *values, int count, MPI_Op operation,
                           MPI_Request *request) {
    return SERIALLY(
        MPI_Iallreduce(MPI_IN_PLACE, values, count, MPI_INT64_T, operation, comm, request));
}

static int begin_send(const peers *all, int to, const int64_t *values, int count,
                      MPI_Request *request) {
    return SERIALLY(MPI_Isend(values, count, MPI_INT64_T, all->addresses[to],
                              peers_tag(all, COLLECTIVE_TAG), all->comm, request));
}

static int send(peers *all, int to, const int64_t *values, int count) {
    MPI_Request request;
    return finish(all, begin_send(all, to, values, count, &request), &request);
}

static int receive(peers *all, int from, int64_t *values, int count) {
    MPI_Request request;
    int result = SERIALLY(MPI_Irecv(values, count, MPI_INT64_T, all->addresses[from],
                                    peers_tag(all, COLLECTIVE_TAG), all->comm, &request));
    return finish(all, result, &request);
}

/* MPI's collectives fail on a communicator that has a dead rank. This one goes up a tree and down.
 * A child's part is received behind `values`. */
static int reduce_by_messages(peers *all, int64_t *values, int count, MPI_Op operation,
                              int fan_out) {
    int parent = (all->rank - 1) / fan_out;
    int64_t first = (int64_t)all->rank * fan_out + 1;
    int64_t end = first + fan_out < all->ranks ? first + fan_out : all->ranks;
    int code = DMUTEX_SUCCESS;
    for (int64_t child = first; !code && child < end; child++)
        if (!(code = receive(all, (int)child, values + count, count)))
            MPI_Reduce_local(values + count, values, count, MPI_INT64_T, operation);
    if (!code && all->rank && !(code = send(all, parent, values, count)))
        code = receive(all, parent, values, count);
    for (int64_t child = first; !code && child < end; child++)
        code = send(all, (int)child, values, count);
    return code;
}

/* MPI cannot cancel a collective. So it works on a copy, which it keeps after a failure. */
static int reduce(peers *all, MPI_Comm comm, void *values, size_t size, MPI_Op operation,
                  int fan_out) {
    int code = latest_status(all);
    if (code)
        return code;
    int count = (int)((size + sizeof(int64_t) - 1) / sizeof(int64_t));
    int64_t *copy = calloc(2 * (size_t)count, sizeof *copy);
    if (!copy)
        return give_up(all, fail(DMUTEX_ERR_RESOURCE));
    memcpy(copy, values, size);
    MPI_Request request;
    code = all->is_open
               ? reduce_by_messages(all, copy, count, operation, fan_out)
               : finish(all, begin_reduction(comm, copy, count, operation, &request), &request);
    if (code)
        return code; // NOLINT(clang-analyzer-unix.Malloc)
    memcpy(values, copy, size);
    free(copy);
    return DMUTEX_SUCCESS;
}

int collective_reduce_on(peers *all, MPI_Comm comm, void *values, size_t size, MPI_Op operation) {
    return reduce(all, comm, values, size, operation, FAN_OUT);
}

int collective_meet(MPI_Comm comm, int code) {
    static _Thread_local int64_t largest; /* outlives a call that fails */
    largest = code;
    MPI_Request request;
    int failed = finish(NULL, begin_reduction(comm, &largest, 1, MPI_MAX, &request), &request);
    return failed || !largest ? failed : fail((int)largest);
}

void *collective_gather(peers *all, const void *own, size_t size) {
    char *gathered = calloc((size_t)all->ranks, size);
    if (gathered)
        memcpy(gathered + (size_t)all->rank * size, own, size);
    else
        failure_raise(all, fail(DMUTEX_ERR_RESOURCE));
    if (gathered && !collective_reduce(all, gathered, (size_t)all->ranks * size, MPI_BOR))
        return gathered;
    free(gathered);
    return NULL;
}

bool collective_differs(peers *all, uint64_t own) {
    uint64_t bits[] = {own, ~own};
    collective_reduce(all, bits, sizeof bits, MPI_BOR);
    return bits[0] & bits[1];
}

int collective_agree(peers *all, int code) {
    problem told = *error_details();
    int64_t first = code ? (int64_t)all->rank * CODE_RANGE + code : INT64_MAX;
    int failed = collective_reduce(all, &first, sizeof first, MPI_MIN);
    if (failed || first == INT64_MAX)
        return failed;
    if (all->rank != first / CODE_RANGE)
        told = (problem){0};
    failed = collective_reduce(all, &told, sizeof told, MPI_BOR);
    return failed ? failed : fail_because((int)(first % CODE_RANGE), "%s", told.text);
}

/* By messages, the vote goes straight to rank 0 and back, so no rank passes on another's. */
static int voting_partners(const peers *all) {
    return all->rank ? 1 : all->ranks - 1;
}

static int voting_partner(const peers *all, int nth) {
    return all->rank ? 0 : nth + 1;
}

/* The holder must not wait for the vote: a peer may be waiting for the lock instead of voting. It
 * knows the outcome anyway, and collects the vote on its next call. */
static int refuse(peers *all) {
    refusal *vote = malloc(sizeof *vote);
    if (!vote)
        return give_up(all, fail(DMUTEX_ERR_RESOURCE));
    *vote = (refusal){all->refusals, MPI_REQUEST_NULL, all->own_name};
    all->refusals = vote;
    int result = all->is_open
                     ? MPI_SUCCESS
                     : begin_reduction(all->comm, &vote->busy_rank, 1, MPI_MAX, &vote->request);
    for (int nth = 0; all->is_open && !result && nth < voting_partners(all); nth++)
        if (!(result =
                  begin_send(all, voting_partner(all, nth), &all->own_name, 1, &vote->request)))
            MPI_Request_free(&vote->request);
    return result ? give_up(all, from_mpi(result))
                  : fail_because(DMUTEX_ERR_BUSY, "this rank holds a lock or has an open request");
}

static int collect(peers *all, refusal *vote) {
    if (!all->is_open)
        return finish(all, MPI_SUCCESS, &vote->request);
    int code = DMUTEX_SUCCESS;
    for (int nth = 0; !code && nth < voting_partners(all); nth++)
        code = receive(all, voting_partner(all, nth), &vote->busy_rank, 1);
    return code;
}

int collective_require_unused(peers *all, bool is_busy) {
    int code = latest_status(all);
    if (code || is_busy)
        return code ? code : refuse(all);
    for (refusal *vote; (vote = all->refusals); free(vote)) {
        code = collect(all, vote);
        if (code)
            return code;
        all->refusals = vote->next;
    }
    int64_t busy_rank = -1;
    code = reduce(all, all->comm, &busy_rank, sizeof busy_rank, MPI_MAX, all->ranks);
    if (code || busy_rank < 0)
        return code;
    return fail_because(DMUTEX_ERR_BUSY, "rank %d holds a lock or has an open request",
                        (int)busy_rank);
}
