/* The state of a workload under way. */
#pragma once

#include "workload/host.h"
#include "workload/tally.h"

/* What the workers of one process have in common. */
typedef struct workload_run {
    const configuration *config;
    const workload_host *host;
    lock_facts lock;
    double *popularity; /* of the locks: cumulative, or NULL for uniform */
    ledger ledger;
    int64_t settling_ns; /* in `handoff`; the host sets it by workload_allow_settling */

    int64_t start, end; /* of the phase */
    tally tally;
    timeline timeline;
} workload_run;

typedef struct worker {
    workload_run *run;
    void *context; /* for the host's functions */
    int rank;
    bool is_rare_user;
    rng random;
    uint64_t entries;        /* in this phase */
    int32_t turns_needed;    /* in `handoff`: by the phase, after this rank's present one */
    uint64_t *next_sequence; /* for each lock: this rank's, if nobody else has entered since */
} worker;
