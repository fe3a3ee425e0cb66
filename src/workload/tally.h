/* What workers count, and the cells of a row that follow from it. The simulator's workers share one
 * tally and one ledger. The driver's have their own, which it adds up over the ranks. */
#pragma once

#include "measure/configuration.h"
#include "measure/row.h"
#include "measure/timeline.h"

/* Of one phase. */
typedef struct tally {
    uint64_t owner_changes, missed_arrivals, deadlocks, wasted_ns;
    histogram acquire[2]; /* the second for rare users */
    histogram resolution; /* of deadlocks */
} tally;

/* What the proofs need. It runs from the creation of the locks, so they cover the warm-up too. */
typedef struct ledger {
    uint64_t *entries_by_lock;
    uint64_t hash_sum; /* of the entries' sequence numbers */
    int64_t deposited;
} ledger;

/* The caller frees `entries_by_lock`. */
ledger ledger_open(const configuration *config);

/* Sets the status to ok, and names the proof. Each judge_ function may then find a violation. */
void begin_verdict(row *out, const configuration *config, bool is_numbered);
void judge_sequence(row *out, bool is_one_chain);
void judge_overlaps(row *out, uint64_t overlaps, const char *entries_called);
void judge_balance(row *out, int64_t deposited, int64_t balance);

/* After the verdict, since a broken lock's sequence numbers say nothing about owners. Returns the
 * number of entries. */
uint64_t describe_tally(row *out, const configuration *config, const tally *total, bool is_numbered,
                        const uint64_t *entries_by_rank, int64_t elapsed_ns,
                        const timeline_findings *findings);

/* For a workload that takes two locks. `detector_bytes` counts only with deadlock=detect. */
void describe_deadlocks(row *out, const configuration *config, const tally *total,
                        double detector_messages_per_entry, uint64_t detector_bytes);
