/* A workload under way, and what it counts. The simulator's ranks count into one workload_run. The
 * driver's have one each, and add up its structs of integers word by word. */
#pragma once

#include "engine/core/engine.h"
#include "measure/plan.h"
#include "workload/host.h"

/* What is known of a set of locks once it exists. */
typedef struct lock_facts {
    bool is_numbered;                 /* its entries have sequence numbers */
    bool readers_overlap;             /* otherwise it serves a shared request exclusively */
    bool has_window;                  /* its one-sided operations cannot be counted as messages */
    const char *const *message_names; /* by type, and NULL where unused */
    uint64_t detector_bytes;          /* on one rank */
} lock_facts;

/* The host counts the locks' messages; those of an election, since the locks were created. */
typedef struct message_counts {
    uint64_t within_nodes, between_nodes, election, detection;
    uint64_t by_type[ENGINE_MESSAGE_TYPES];
} message_counts;

/* Of one phase. */
typedef struct tally {
    uint64_t owner_changes, missed_arrivals, deadlocks, wasted_ns, reads;
    message_counts messages;
    histogram acquire[2]; /* the second for rare users */
    histogram by_mode[2]; /* the same times again, with reads only: the second for readers */
    histogram resolution; /* of deadlocks */
} tally;

/* What went into the accounts, and what the audit found in them. The last three count only where
 * locks guard the accounts, and must end at 0. */
typedef struct books {
    int64_t deposited, balance;
    uint64_t open_receipts; /* the sum of the deposits' receipts, less the accounts' */
    uint64_t miscounted;    /* accounts that got too few or too many deposits */
    uint64_t stale_records; /* reads that missed an earlier deposit */
} books;

/* What the workers of one process have in common. */
typedef struct workload_run {
    const configuration *config;
    lock_facts lock;
    double *popularity;  /* of the locks: cumulative, or NULL for uniform */
    int64_t settling_ns; /* in `handoff`; the host sets it by workload_allow_settling */

    /* What the proofs need. It runs from the creation of the locks, so it has the warm-up too. */
    uint64_t *writes_by_lock;
    uint64_t hash_sum;             /* of the writers' sequence numbers */
    uint64_t *deposits_by_account; /* where locks guard the accounts */
    books books;

    /* Of the phase. */
    int64_t start, end;
    uint64_t *entries_by_rank;
    tally tally;
    timeline timeline;
    timeline_findings findings; /* once analyse_stamps has run */
} workload_run;

/* `stamps` gives the room for the timeline, and stays the caller's. */
void workload_open(workload_run *self, const configuration *config, lock_facts lock,
                   timeline stamps);
void workload_close(workload_run *self);

/* For `handoff`. `one_way_ns` is what a message takes between the ranks that lie farthest apart. */
void workload_allow_settling(workload_run *self, const placement *where, int64_t one_way_ns);

void workload_begin_phase(workload_run *self, int64_t start, int64_t duration_ns);

/* One rank's part in a run. */
typedef struct worker {
    workload_run *run;
    const configuration *config;
    workload_rank *host;
    int rank;
    histogram *acquire; /* in the tally, for its kind of user */
    rng random;
    uint64_t entries;        /* in this phase */
    int32_t turns_needed;    /* in `handoff`: by the phase, after this rank's present one */
    uint64_t *next_sequence; /* for each lock: this rank's, if nobody else has entered since */
} worker;

/* The same plan, repetition and rank give the same random draws under every host. */
worker worker_open(workload_run *run, const plan *whole, int64_t repetition, int rank,
                   workload_rank *host);
void worker_close(worker *self);

/* From the phase's start to its end. Every rank that takes part enters at least once, unless
 * turns are drawn at random. */
void worker_run(worker *self);

/* In `floor`, only the first and the last rank do. */
bool worker_takes_part(const worker *self);
