/* One combination of the options' lists, and what follows from it. */
#pragma once

#include "common/random.h"
#include "engine/catalog.h"
#include "measure/kill.h"
#include "measure/workloads.h"

typedef enum think_distribution {
    THINK_FIXED,
    THINK_UNIFORM,
    THINK_EXPONENTIAL
} think_distribution;
extern const char *const think_names[];

/* What the workload or the lock does not use is 0, so equal runs compare equal. */
typedef struct configuration {
    lock_choice lock; /* zeroed for a workload without one */
    workload_id workload;
    int64_t workload_params[MAX_PARAMS];
    int ranks;
    int resources;
    int64_t hold_ns, think_ns;
    think_distribution think_dist;
    double rate_per_s;
    double read_fraction;
    progress_mode progress;
    kill_choice kill;
} configuration;

static inline bool workload_has(const configuration *config, unsigned trait) {
    return workloads[config->workload].traits & trait;
}

static inline bool lock_can(const configuration *config, unsigned ability) {
    return config->lock.kind.abilities & ability;
}

static inline deadlock_strategy strategy_of(const configuration *config) {
    return workload_has(config, WORKLOAD_TAKES_TWO_LOCKS)
               ? (deadlock_strategy)config->workload_params[PAIR_PARAM_DEADLOCK]
               : DEADLOCK_ORDER;
}

static inline bool keeps_accounts_by(const configuration *config, account_access access) {
    int at = config->workload == WORKLOAD_BANK ? BANK_PARAM_ACCESS : TRANSFER_PARAM_ACCESS;
    return workload_has(config, WORKLOAD_KEEPS_ACCOUNTS) && config->workload_params[at] == access;
}

/* Whether the lock is an epoch on the window that holds the accounts. */
static inline bool locks_account_window(const configuration *config) {
    return keeps_accounts_by(config, ACCESS_RMA) && config->lock.kind.backend == BACKEND_WIN_LOCK;
}

static inline bool has_reads(const configuration *config) {
    return config->read_fraction > 0;
}

static inline bool has_kill(const configuration *config) {
    return config->kill.role != KILL_NOBODY;
}

/* False, with the reason, for a combination that can run nowhere. */
bool configuration_is_supported(const configuration *config, problem *why);

/* Lock i is drawn in proportion to (i + 1) to the power of minus this. */
double zipf_exponent(const configuration *config);

/* The sum of those proportions for the locks 0 to i, at [i]. The caller frees it. */
double *cumulative_popularity(const configuration *config);

/* In `skewed`, whether this is one of the rare users. */
bool is_rare_user(const configuration *config, int rank);

/* One rank's next think time, and in `rate` the gap to its next arrival. */
int64_t draw_think(const configuration *config, int rank, rng *random);
int64_t draw_arrival_gap(const configuration *config, rng *random);
double mean_arrival_gap(const configuration *config);
