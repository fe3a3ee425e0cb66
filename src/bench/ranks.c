#include "bench/ranks.h"

#include "common/flush_before_abort.h"

#include <stdlib.h>
#include <string.h>

rank_group ranks_of(MPI_Comm comm) {
    rank_group self = {.comm = comm};
    MPI_Comm_rank(comm, &self.rank);
    MPI_Comm_size(comm, &self.ranks);
    return self;
}

rank_group ranks_duplicate(const rank_group *self) {
    MPI_Comm own;
    MPI_Comm_dup(self->comm, &own);
    return ranks_of(own);
}

void ranks_abort(const rank_group *self) {
    flush_before_abort();
    MPI_Abort(self->comm, EXIT_FAILED_RUN);
}

void poll_peers(const poller *self, unsigned turn) {
    enum { TURNS_BEFORE_YIELDING = 2000 };
    if (self->serve)
        self->serve(self->server);
    dmutex_progress(NULL);
    if (self->is_crowded || turn > TURNS_BEFORE_YIELDING)
        sched_yield();
}

void poll_until_done(const poller *self, MPI_Request *request) {
    int done;
    for (unsigned turn = 0; !MPI_Test(request, &done, MPI_STATUS_IGNORE) && !done; turn++)
        poll_peers(self, turn);
}

void ranks_wait(MPI_Request *request) {
    poll_until_done(&(poller){.is_crowded = true}, request);
}

void ranks_barrier(const rank_group *self) {
    MPI_Request request;
    MPI_Ibarrier(self->comm, &request);
    ranks_wait(&request);
}

void ranks_broadcast(const rank_group *self, void *bytes, size_t size) {
    MPI_Request request;
    MPI_Ibcast(bytes, (int)size, MPI_BYTE, 0, self->comm, &request);
    ranks_wait(&request);
}

void ranks_reduce(const rank_group *self, void *values, int count, MPI_Datatype type,
                  MPI_Op operation) {
    MPI_Request request;
    MPI_Iallreduce(MPI_IN_PLACE, values, count, type, operation, self->comm, &request);
    ranks_wait(&request);
}

static int64_t reduce_one(const rank_group *self, int64_t value, MPI_Op operation) {
    ranks_reduce(self, &value, 1, MPI_INT64_T, operation);
    return value;
}

int64_t ranks_sum(const rank_group *self, int64_t value) {
    return reduce_one(self, value, MPI_SUM);
}

int64_t ranks_min(const rank_group *self, int64_t value) {
    return reduce_one(self, value, MPI_MIN);
}

int64_t ranks_max(const rank_group *self, int64_t value) {
    return reduce_one(self, value, MPI_MAX);
}

void ranks_add_up(const rank_group *self, void *words, size_t size) {
    ranks_reduce(self, words, (int)(size / sizeof(uint64_t)), MPI_UINT64_T, MPI_SUM);
}

void *ranks_share(const rank_group *self, const void *bytes, size_t size) {
    void *all = or_exit(calloc((size_t)self->ranks, size));
    MPI_Request request;
    MPI_Iallgather(bytes, (int)size, MPI_BYTE, all, (int)size, MPI_BYTE, self->comm, &request);
    ranks_wait(&request);
    return all;
}

void *ranks_gather(const rank_group *self, const void *items, size_t count, size_t item_size,
                   size_t *total) {
    int own = (int)(count * item_size);
    int *sizes = ranks_share(self, &own, sizeof own);
    int *offsets = or_exit(calloc((size_t)self->ranks + 1, sizeof *offsets));
    for (int rank = 0; rank < self->ranks; rank++)
        offsets[rank + 1] = offsets[rank] + sizes[rank];
    *total = (size_t)offsets[self->ranks] / item_size;
    void *all = self->rank == 0 ? or_exit(calloc(*total + 1, item_size)) : NULL;
    MPI_Request request;
    MPI_Igatherv(items, own, MPI_BYTE, all, sizes, offsets, MPI_BYTE, 0, self->comm, &request);
    ranks_wait(&request);
    free(sizes);
    free(offsets);
    return all;
}

void ranks_list_words(const rank_group *self, const char *word, row *out, column at) {
    char spaced[MPI_MAX_PROCESSOR_NAME + 2] = "";
    text_append(spaced, sizeof spaced, "%.*s ", MPI_MAX_PROCESSOR_NAME, word);
    size_t length;
    char *all = ranks_gather(self, spaced, *word ? strlen(spaced) : 0, 1, &length);
    if (all && length > LONGEST_LIST_CELL)
        memcpy(all + LONGEST_LIST_CELL - sizeof "...", "...", sizeof "...");
    else if (all && length)
        all[length - 1] = '\0';
    row_set(out, at, all ? all : "");
    free(all);
}
