/* How each rank's record of a run with a kill reaches the writer. Only pairs of ranks talk, since a
 * collective would need a communicator without the dead rank. */
#pragma once

#include "bench/cpu_time.h"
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
    size_t stamp_count;
} crash_record;

/* For the writer, before the run. No rank has more than `most_stamps`. */
void testament_expect(size_t most_stamps);

/* For every survivor, the writer too. */
void testament_send(const crash_record *own, const stamp *stamps);

/* For the victim: it tells the writer of a moment, at which SIGKILL then ends the process.
 * `clock_offset` turns this rank's time into the common one. */
void testament_send_and_die(crash_record *own, const stamp *stamps, int64_t clock_offset);

/* For the writer: returns the records by rank, and points `stamps` to those of all ranks. A section
 * that the victim never left ends with its death. */
const crash_record *testament_gather(timeline *stamps);

/* For every survivor: returns the writer's `status`. */
int testament_share_status(int status);
