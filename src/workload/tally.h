/* What workers count, and the cells of a row that follow from it. The simulator's workers share one
 * tally and one ledger. The driver's have their own, which it adds up over the ranks. */
#pragma once

#include "measure/configuration.h"
#include "measure/row.h"
#include "measure/timeline.h"

/* What is known of a set of locks once it exists. */
typedef struct lock_facts {
    bool is_numbered;     /* its entries have sequence numbers */
    bool readers_overlap; /* otherwise it serves a shared request exclusively */
} lock_facts;

/* Of one phase. */
typedef struct tally {
    uint64_t owner_changes, missed_arrivals, deadlocks, wasted_ns, reads;
    histogram acquire[2]; /* the second for rare users */
    histogram by_mode[2]; /* the same times again, with reads only: the second for readers */
    histogram resolution; /* of deadlocks */
} tally;

/* What the guarded accounts hold in the end. */
typedef struct audit {
    int64_t balance;
    uint64_t receipts;
    uint64_t miscounted; /* accounts that got too few or too many deposits */
} audit;

/* What the proofs need. It runs from the creation of the locks, so they cover the warm-up too. */
typedef struct ledger {
    uint64_t *entries_by_lock; /* of writers */
    uint64_t hash_sum;         /* of the writers' sequence numbers */
    int64_t deposited;

    /* Where locks guard the accounts. */
    uint64_t *deposits_by_account;
    uint64_t receipts;      /* the sum of the deposits' */
    uint64_t stale_records; /* reads that missed an earlier deposit */
    audit audited;
} ledger;

ledger ledger_open(const configuration *config);
void ledger_close(ledger *self);

/* For the analysis of a phase's stamps. */
timeline_rules rules_of(const configuration *config, lock_facts lock, int64_t clock_error_ns);

/* Sets the status to ok, and names the proof. Each judge_ function may then find a violation. */
void begin_verdict(row *out, const configuration *config, bool is_numbered);
void judge_sequence(row *out, bool is_one_chain);
void judge_overlaps(row *out, uint64_t overlaps, const char *entries_called);
void judge_stale_reads(row *out, uint64_t stale_reads);
void judge_balance(row *out, int64_t deposited, int64_t balance);
void judge_guarded_accounts(row *out, const ledger *total);

/* After the verdict, since a broken lock's sequence numbers say nothing about owners. Returns the
 * number of entries. */
uint64_t describe_tally(row *out, const configuration *config, const tally *total, lock_facts lock,
                        const uint64_t *entries_by_rank, int64_t elapsed_ns,
                        const timeline_findings *findings);

/* For a workload that takes two locks. `detector_bytes` counts only with deadlock=detect. */
void describe_deadlocks(row *out, const configuration *config, const tally *total,
                        double detector_messages_per_entry, uint64_t detector_bytes);
