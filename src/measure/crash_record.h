/* What each rank did before and after a kill, and the proof of exclusion across it. */
#pragma once

#include "measure/kill.h"
#include "measure/row.h"
#include "measure/timeline.h"

/* One rank's entries before the recovery, or after it. */
typedef struct crash_epoch {
    uint64_t entries, writes;
    uint64_t hash_sum;        /* of the writers' sequence numbers */
    uint64_t lowest, highest; /* sequence numbers, in either mode */
} crash_epoch;

/* Times are on the common clock. */
typedef struct crash_record {
    crash_epoch before, after;
    int64_t ended_at;     /* the victim died, or a survivor was told so */
    int64_t reentered_at; /* a survivor's first entry after the recovery */
    bool was_told;        /* in that entry, by dmutex_owner_died */
    kill_role died_as;    /* the victim's */
} crash_record;

void crash_epoch_add(crash_epoch *self, const stamp *entry);

/* `records` has every rank's. Adds the times, and any violation that the numbers show. */
void describe_crash(row *out, const crash_record *records, int ranks, int victim, bool is_numbered);
