#include "lock/progress/collective.h"

#include "lock/base/serial.h"
#include "lock/progress/progress.h"

#include <sched.h>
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

static int begin_send(const peers *all, int to, const void *data, int count, MPI_Datatype type,
                      MPI_Request *request) {
    const route *way = &all->route;
    return SERIALLY(MPI_Isend(data, count, type, route_address(way, to),
                              route_tag(way, COLLECTIVE_TAG), way->comm, request));
}

static int send(peers *all, int to, const void *data, int count, MPI_Datatype type) {
    MPI_Request request;
    return finish(all, begin_send(all, to, data, count, type, &request), &request);
}

static int receive(peers *all, int from, void *data, int count, MPI_Datatype type) {
    const route *way = &all->route;
    MPI_Request request;
    return finish(all,
                  SERIALLY(MPI_Irecv(data, count, type, route_address(way, from),
                                     route_tag(way, COLLECTIVE_TAG), way->comm, &request)),
                  &request);
}

/* MPI's collectives fail on a communicator that has a dead rank. This one goes up a tree and down.
 */
static int reduce_by_messages(peers *all, void *data, int count, MPI_Datatype type,
                              MPI_Op operation, int fan_out) {
    int size;
    MPI_Type_size(type, &size);
    void *part = malloc((size_t)count * (size_t)size);
    if (!part)
        return give_up(all, fail(DMUTEX_ERR_RESOURCE));
    int64_t first = (int64_t)all->rank * fan_out + 1;
    int64_t end = first + fan_out < all->ranks ? first + fan_out : all->ranks;
    int code = DMUTEX_SUCCESS;
    for (int64_t child = first; child < end; child++) {
        code = receive(all, (int)child, part, count, type);
        if (code)
            return code; // NOLINT(clang-analyzer-unix.Malloc): MPI may still write to it.
        MPI_Reduce_local(part, data, count, type, operation);
    }
    free(part);
    if (all->rank)
        code = send(all, (all->rank - 1) / fan_out, data, count, type);
    if (all->rank && !code)
        code = receive(all, (all->rank - 1) / fan_out, data, count, type);
    for (int64_t child = first; !code && child < end; child++)
        code = send(all, (int)child, data, count, type);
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

static int reduce(peers *all, MPI_Comm comm, void *data, int count, MPI_Datatype type,
                  MPI_Op operation, int fan_out) {
    int code = latest_status(all);
    if (code)
        return code;
    if (all->failure.is_open)
        return reduce_by_messages(all, data, count, type, operation, fan_out);
    MPI_Request request;
    return finish(
        all, SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, data, count, type, operation, comm, &request)),
        &request);
}

static int reduce_in_buffer(peers *all, MPI_Comm comm, void *values, int count, MPI_Op operation,
                            int fan_out) {
    size_t size = (size_t)count * sizeof(int64_t);
    int code = latest_status(all);
    if (code)
        return code;
    code = reduce(all, comm, memcpy(all->buffer, values, size), count, MPI_INT64_T, operation,
                  fan_out);
    all->is_buffer_lent |= code != DMUTEX_SUCCESS;
    if (!code)
        memcpy(values, all->buffer, size);
    return code;
}

int collective_reduce_on(peers *all, MPI_Comm comm, int64_t *values, int count, MPI_Op operation) {
    return reduce_in_buffer(all, comm, values, count, operation, FAN_OUT);
}

int collective_merge_bits(peers *all, void *bytes, size_t count) {
    return reduce(all, all->route.comm, bytes, (int)count, MPI_UINT8_T, MPI_BOR, FAN_OUT);
}

int collective_agree(peers *all, int code) {
    collective_buffer told = {.particulars = *error_details()};
    int64_t first = code ? (int64_t)all->rank * CODE_RANGE + code : INT64_MAX;
    int failed = collective_reduce(all, &first, 1, MPI_MIN);
    if (failed || first == INT64_MAX)
        return failed;
    if (all->rank != first / CODE_RANGE)
        memset(&told, 0, sizeof told);
    failed = reduce_in_buffer(all, all->route.comm, &told, sizeof told / sizeof(int64_t), MPI_BOR,
                              FAN_OUT);
    return failed ? failed : fail_because((int)(first % CODE_RANGE), "%s", told.particulars.text);
}

/* By messages, the vote goes straight to rank 0 and back, so no rank passes on another's. */
static int voting_partners(const peers *all) {
    return all->rank ? 1 : all->ranks - 1;
}

static int voting_partner(const peers *all, int nth) {
    return all->rank ? 0 : nth + 1;
}

static int send_refusal(peers *all, refusal *vote) {
    if (!all->failure.is_open)
        return SERIALLY(MPI_Iallreduce(MPI_IN_PLACE, &vote->busy_rank, 1, MPI_INT64_T, MPI_MAX,
                                       all->route.comm, &vote->request));
    int result = MPI_SUCCESS;
    for (int nth = 0; !result && nth < voting_partners(all); nth++) {
        MPI_Request request;
        result =
            begin_send(all, voting_partner(all, nth), &all->own_name, 1, MPI_INT64_T, &request);
        if (!result)
            MPI_Request_free(&request);
    }
    return result;
}

/* The holder must not wait for the vote: a peer may be waiting for the lock instead of voting. It
 * knows the outcome anyway, and collects the vote on its next call. */
static int refuse(peers *all) {
    refusal *vote = malloc(sizeof *vote);
    if (!vote)
        return give_up(all, fail(DMUTEX_ERR_RESOURCE));
    *vote = (refusal){all->refusals, MPI_REQUEST_NULL, peers_name(all, all->rank)};
    all->refusals = vote;
    int code = from_mpi(send_refusal(all, vote));
    return code ? give_up(all, code)
                : fail_because(DMUTEX_ERR_BUSY, "this rank holds a lock or has an open request");
}

static int collect(peers *all, refusal *vote) {
    if (!all->failure.is_open)
        return finish(all, MPI_SUCCESS, &vote->request);
    int code = DMUTEX_SUCCESS;
    for (int nth = 0; !code && nth < voting_partners(all); nth++)
        code = receive(all, voting_partner(all, nth), &vote->busy_rank, 1, MPI_INT64_T);
    return code;
}

int collective_require_unused(peers *all, bool is_busy) {
    int code = latest_status(all);
    if (code)
        return code;
    if (is_busy)
        return refuse(all);

    while (all->refusals) {
        refusal *vote = all->refusals;
        code = collect(all, vote);
        if (code)
            return code;
        all->refusals = vote->next;
        free(vote);
    }
    int64_t busy_rank = -1;
    code = reduce_in_buffer(all, all->route.comm, &busy_rank, 1, MPI_MAX, all->ranks);
    if (code || busy_rank < 0)
        return code;
    return fail_because(DMUTEX_ERR_BUSY, "rank %d holds a lock or has an open request",
                        (int)busy_rank);
}
