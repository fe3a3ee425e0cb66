#include "bench/ranks.h"

#include "common/flush_before_abort.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct driver_world world = {.is_crowded = true, .lock_name = "starting"};

void ranks_abort(const char *why) {
    fprintf(stderr, "%s: rank %d, %s: %s\n", command_name, world.rank, world.lock_name, why);
    flush_before_abort();
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILED_RUN);
}

void poll_peers(unsigned turn) {
    enum { TURNS_BEFORE_YIELDING = 2000 };
    if (world.serve)
        world.serve(NULL);
    dmutex_progress(NULL);
    if (world.is_crowded || turn > TURNS_BEFORE_YIELDING)
        sched_yield();
}

/* Errors return only in a run with --kill. */
void ranks_wait(MPI_Request *request) {
    for (unsigned turn = 0;; poll_peers(turn++)) {
        int done;
        if (MPI_Test(request, &done, MPI_STATUS_IGNORE))
            ranks_abort("a message was lost: has a rank died that --kill did not choose?");
        if (done)
            return;
    }
}

MPI_Request ranks_expect(void *bytes, size_t size, int from, int tag) {
    MPI_Request request;
    MPI_Irecv(bytes, (int)size, MPI_BYTE, from, tag, MPI_COMM_WORLD, &request);
    return request;
}

void ranks_receive(void *bytes, size_t size, int from, int tag) {
    MPI_Request request = ranks_expect(bytes, size, from, tag);
    ranks_wait(&request);
}

void ranks_send(const void *bytes, size_t size, int to, int tag) {
    MPI_Request request;
    MPI_Isend(bytes, (int)size, MPI_BYTE, to, tag, MPI_COMM_WORLD, &request);
    ranks_wait(&request);
}

void ranks_barrier(void) {
    MPI_Request request;
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    ranks_wait(&request);
}

void ranks_reduce(void *values, int count, MPI_Datatype type, MPI_Op operation) {
    MPI_Request request;
    MPI_Iallreduce(MPI_IN_PLACE, values, count, type, operation, MPI_COMM_WORLD, &request);
    ranks_wait(&request);
}

int64_t ranks_sum(int64_t value) {
    ranks_reduce(&value, 1, MPI_INT64_T, MPI_SUM);
    return value;
}

int64_t ranks_min(int64_t value) {
    ranks_reduce(&value, 1, MPI_INT64_T, MPI_MIN);
    return value;
}

int64_t ranks_max(int64_t value) {
    ranks_reduce(&value, 1, MPI_INT64_T, MPI_MAX);
    return value;
}

void ranks_add_up(void *words, size_t size) {
    ranks_reduce(words, (int)(size / sizeof(uint64_t)), MPI_UINT64_T, MPI_SUM);
}

void *ranks_share(MPI_Comm comm, const void *bytes, size_t size) {
    void *all = or_exit(calloc((size_t)world.ranks, size));
    MPI_Request request;
    MPI_Iallgather(bytes, (int)size, MPI_BYTE, all, (int)size, MPI_BYTE, comm, &request);
    ranks_wait(&request);
    return all;
}

void *ranks_gather(const void *items, size_t count, size_t item_size, size_t *total) {
    int own = (int)(count * item_size);
    int *sizes = ranks_share(MPI_COMM_WORLD, &own, sizeof own);
    int *offsets = or_exit(calloc((size_t)world.ranks + 1, sizeof *offsets));
    for (int rank = 0; rank < world.ranks; rank++)
        offsets[rank + 1] = offsets[rank] + sizes[rank];
    *total = (size_t)offsets[world.ranks] / item_size;
    void *all = is_writer() ? or_exit(calloc(*total + 1, item_size)) : NULL;
    MPI_Request request;
    MPI_Igatherv(items, own, MPI_BYTE, all, sizes, offsets, MPI_BYTE, world.writer, MPI_COMM_WORLD,
                 &request);
    ranks_wait(&request);
    free(sizes);
    free(offsets);
    return all;
}

void ranks_list_words(const char *word, row *out, column at) {
    char spaced[MPI_MAX_PROCESSOR_NAME + 2] = "";
    text_append(spaced, sizeof spaced, "%.*s ", MPI_MAX_PROCESSOR_NAME, word);
    size_t length;
    char *all = ranks_gather(spaced, *word ? strlen(spaced) : 0, 1, &length);
    if (all && length > LONGEST_LIST_CELL)
        memcpy(all + LONGEST_LIST_CELL - sizeof "...", "...", sizeof "...");
    else if (all && length)
        all[length - 1] = '\0';
    row_set(out, at, all ? all : "");
    free(all);
}
