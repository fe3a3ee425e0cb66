/* The driver's ranks, and how they wait for each other. */
#pragma once

#include "measure/row.h"

#include <dmutex.h>
#include <sched.h>

typedef struct rank_group {
    MPI_Comm comm;
    int rank, ranks;
} rank_group;

rank_group ranks_of(MPI_Comm comm);

/* Collective. The caller frees the communicator. */
rank_group ranks_duplicate(const rank_group *self);

/* Ends the job as a failed run, once the message that says why has reached the launcher. */
void ranks_abort(const rank_group *self);

/* How a rank waits during a phase: it spins, and answers its peers meanwhile. */
typedef struct poller {
    bool is_crowded;        /* its CPU is shared, so it must yield while it computes or waits */
    dmutex_callback *serve; /* NULL, or what it answers besides the locks' messages */
    void *server;
} poller;

/* One turn of a wait. */
void poll_peers(const poller *self, unsigned turn);
void poll_until_done(const poller *self, MPI_Request *request);

/* Answers nobody, so that it sees the request end as early as MPI allows. */
static inline void spin_until_done(const poller *self, MPI_Request *request) {
    for (int done = 0; !done;) {
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (!done && self->is_crowded)
            sched_yield();
    }
}

/* This wait and the collectives yield, which not every MPI library does, and go on answering for
 * the locks. */
void ranks_wait(MPI_Request *request);
void ranks_barrier(const rank_group *self);
void ranks_broadcast(const rank_group *self, void *bytes, size_t size);

/* In place, with the result on every rank. */
void ranks_reduce(const rank_group *self, void *values, int count, MPI_Datatype type,
                  MPI_Op operation);
int64_t ranks_sum(const rank_group *self, int64_t value);
int64_t ranks_min(const rank_group *self, int64_t value);
int64_t ranks_max(const rank_group *self, int64_t value);

/* For an array or a struct of nothing but 64-bit integers. */
void ranks_add_up(const rank_group *self, void *words, size_t size);

/* `size` bytes from each rank, on every rank. The caller frees the result. */
void *ranks_share(const rank_group *self, const void *bytes, size_t size);

/* `count` items from each rank, in rank order, on rank 0; NULL elsewhere. The caller frees it. */
void *ranks_gather(const rank_group *self, const void *items, size_t count, size_t item_size,
                   size_t *total);

/* Sets a cell of rank 0's row to the ranks' words, separated by spaces and cut off where the cell
 * grows unwieldy. Empty words are left out. */
void ranks_list_words(const rank_group *self, const char *word, row *out, column at);
