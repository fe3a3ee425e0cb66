/* How each rank's record of a run with a kill reaches the heir. Only pairs of ranks talk, since a
 * collective would need a communicator without the dead rank. */
#pragma once

#include "bench/cpu_time.h"
#include "bench/polling.h"
#include "bench/ranks.h"
#include "measure/crash_record.h"

/* The victim names the moment of its death in advance, and a later one if the heir was slow. */
enum { MOST_ANNOUNCEMENTS = 16 };

typedef struct testament {
    crash_record record;
    rank_time time;
} testament;

typedef struct estate {
    rank_group everyone; /* on a communicator of its own, whose errors return */
    kill_order order;

    /* The heir's. */
    stamp *stamps; /* a share for each rank */
    size_t share;
    testament announced[MOST_ANNOUNCEMENTS];
    MPI_Request announcements[MOST_ANNOUNCEMENTS], victims_stamps;
} estate;

/* Collective, before the death. No rank has more than `most_stamps`. */
void estate_open(estate *self, const rank_group *everyone, kill_order order, size_t most_stamps);

/* A death must not catch a survivor in one of the driver's collectives, whose errors are fatal.
 * Each says when it has left the last, and the victim waits for them all. */
void estate_send_ready(const estate *self);
void estate_await_ready(const estate *self, const poller *waiting);

/* From the victim to the heir, or the other way. */
void estate_send_cue(const estate *self);
void estate_await_cue(const estate *self, const poller *waiting);

/* For the victim. Once the heir has it all, SIGKILL ends the process at the moment that the
 * testament names. `clock_offset` turns this rank's time into the common one. */
void estate_bequeath_and_die(const estate *self, testament *own, const timeline *stamps,
                             int64_t clock_offset);

/* For every survivor. On the heir, it returns all testaments by rank, which the caller frees, and
 * points `stamps` to those of all ranks. */
testament *estate_gather(estate *self, const testament *own, timeline *stamps);

static inline bool estate_is_open(const estate *self) {
    return self->share;
}

/* For every survivor: returns the heir's `status`. */
int estate_close(estate *self, int status);
