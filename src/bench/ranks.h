/* The driver's ranks, and how they talk on MPI_COMM_WORLD. */
#pragma once

#include "algos/support/placement.h"
#include "measure/row.h"

#include <dmutex.h>
#include <sched.h>

extern struct driver_world {
    int rank, ranks;
    int writer;             /* of the rows: rank 0, unless that is to be killed */
    bool has_lost_rank;     /* by --kill, so no collective will end */
    placement where;        /* once the machine is surveyed */
    bool is_crowded;        /* this rank's CPU is shared, so it yields while it computes or waits */
    dmutex_callback *serve; /* NULL, or what a waiting rank answers besides the locks' messages */
    const char *lock_name;  /* of the repetition under way, for messages */
} world;

enum message_tag {
    CLOCK_TAG,
    EXCHANGE_TAG,
    ASK_TAG,
    ANSWER_TAG,
    REPORT_TAG,
    KILL_TAG,
    RECORD_TAG,
    STAMPS_TAG,
    FIRST_CUE_TAG,
};

static inline bool is_writer(void) {
    return world.rank == world.writer;
}

/* Says why, and ends the job as a failed run. */
void ranks_abort(const char *why);

/* One turn of a wait: it answers peers, and may yield, which not every MPI library does. */
void poll_peers(unsigned turn);

/* Polls meanwhile, as do all the calls below that wait. */
void ranks_wait(MPI_Request *request);

/* Answers nobody, so that it sees the request end as early as MPI allows. */
static inline void spin_until_done(MPI_Request *request) {
    for (int done = 0; !MPI_Test(request, &done, MPI_STATUS_IGNORE) && !done;)
        if (world.is_crowded)
            sched_yield();
}

/* The first only posts the receive. */
MPI_Request ranks_expect(void *bytes, size_t size, int from, int tag);
void ranks_receive(void *bytes, size_t size, int from, int tag);
void ranks_send(const void *bytes, size_t size, int to, int tag);

void ranks_barrier(void);

/* In place, with the result on every rank. */
void ranks_reduce(void *values, int count, MPI_Datatype type, MPI_Op operation);
int64_t ranks_sum(int64_t value);
int64_t ranks_min(int64_t value);
int64_t ranks_max(int64_t value);

/* For an array or a struct of nothing but 64-bit integers. */
void ranks_add_up(void *words, size_t size);

/* `size` bytes from each rank of `comm`, on all of them. The caller frees the result. */
void *ranks_share(MPI_Comm comm, const void *bytes, size_t size);

/* `count` items from each rank, in rank order, on the writer; NULL elsewhere. The caller frees it.
 */
void *ranks_gather(const void *items, size_t count, size_t item_size, size_t *total);

/* Sets a cell of the writer's row to the ranks' words, separated by spaces and cut off where the
 * cell grows unwieldy. Empty words are left out. */
void ranks_list_words(const char *word, row *out, column at);
