/* How each rank's record of a run with a kill reaches the heir. Only pairs of ranks talk, since a
 * collective would need a communicator without the dead rank. */
#pragma once

#include "bench/cpu_time.h"
#include "bench/ranks.h"
#include "measure/kill.h"
#include "measure/timeline.h"

/* Entries before the recovery, or after it. */
typedef struct crash_epoch {
    uint64_t entries, writes;
    uint64_t hash_sum;        /* of the writers' sequence numbers */
    uint64_t lowest, highest; /* sequence numbers, in either mode */
} crash_epoch;

/* What one rank did. Times are on the common clock. */
typedef struct crash_record {
    crash_epoch before, after;
    int64_t ended_at;     /* the victim died, or a survivor was told so */
    int64_t reentered_at; /* a survivor's first entry after the recovery */
    bool was_told;        /* in that entry, by dmutex_owner_died */
    kill_role died_as;    /* the victim's */
    rank_time time;
} crash_record;

typedef struct estate estate;

/* Collective, before the death. No rank has more than `most_stamps`. It lasts until the process
 * ends. */
estate *estate_open(const rank_group *everyone, kill_order order, size_t most_stamps);

/* One rank's cues reach another in order. */
void estate_send_cue(const estate *self, int to, int value);
int estate_await_cue(const estate *self, int from, const poller *waiting);

/* For every rank, once. Returns when the heir has it. */
void estate_bequeath(const estate *self, const crash_record *own, const timeline *stamps);

/* For the victim: names a moment to the heir, at which SIGKILL then ends the process.
 * `clock_offset` turns this rank's time into the common one. */
void estate_die(const estate *self, int64_t clock_offset);

/* For the heir: returns the records by rank, and points `stamps` to those of all ranks. A section
 * that the victim never left ends with its death. */
const crash_record *estate_gather(estate *self, timeline *stamps);

/* For every survivor: returns the heir's `status`. */
int estate_share_status(const estate *self, int status);
