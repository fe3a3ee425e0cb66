/* One combination of the options' lists, and what follows from it. */
#pragma once

#include "common/random.h"
#include "engine/compose/catalog.h"
#include "measure/kill.h"
#include "measure/workloads.h"

typedef enum think_distribution {
    THINK_FIXED,
    THINK_UNIFORM,
    THINK_EXPONENTIAL
} think_distribution;
extern const char *const think_names[];

/* Whether a rank stays outside MPI between its entries, or calls MPI all the while. */
typedef enum think_mode { THINK_COMPUTES, THINK_POLLS } think_mode;
extern const char *const think_mode_names[];

/* What the workload or the lock does not use is 0, so equal runs compare equal. */
typedef struct configuration {
    lock_choice lock; /* zeroed for a workload without one */
    workload_id workload;
    int64_t workload_params[WORKLOAD_PARAMS];
    int ranks;
    int resources;
    int fewest_turns; /* the entries that a phase has at least, where ranks take turns */
    int64_t hold_ns, think_ns;
    think_distribution think_dist;
    think_mode think_mode;
    double think_spread; /* of THINK_UNIFORM: percent either way */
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

/* Whether the lock's traffic is messages, which are counted, unless `auto` takes a window. */
static inline bool may_use_protocol(const configuration *config) {
    return config->lock.protocol || lock_can(config, LOCK_CHOOSES);
}

/* Whether layout_needs_thread can come out true: a thread answers peers, or runs posts. */
static inline bool may_have_thread(const configuration *config) {
    return may_use_protocol(config) ||
           (config->lock.data_size && lock_can(config, LOCK_EVENT_DRIVEN));
}

static inline deadlock_strategy strategy_of(const configuration *config) {
    return (deadlock_strategy)config->workload_params[PAIR_PARAM_DEADLOCK];
}

static inline bool keeps_accounts_by(const configuration *config, account_access access) {
    int at = config->workload == WORKLOAD_BANK ? BANK_PARAM_ACCESS : TRANSFER_PARAM_ACCESS;
    return workload_has(config, WORKLOAD_KEEPS_ACCOUNTS) && config->workload_params[at] == access;
}

/* Whether an entry is one call, in which the library runs an operation under the lock. */
static inline bool calls_operations(const configuration *config) {
    return keeps_accounts_by(config, ACCESS_APPLY) || keeps_accounts_by(config, ACCESS_POST);
}

static inline bool guards_accounts(const configuration *config) {
    return keeps_accounts_by(config, ACCESS_CARRIED) || calls_operations(config);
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

static inline bool takes_turns(const configuration *config) {
    return workload_has(config, WORKLOAD_TAKES_TURNS);
}

static inline bool takes_turns_in(const configuration *config, turn_order order) {
    return takes_turns(config) && config->workload_params[TURN_PARAM_ORDER] == order;
}

/* Whether a rank draws a time to spend between its entries. */
static inline bool has_think_time(const configuration *config) {
    return config->think_ns || config->workload == WORKLOAD_SKEWED;
}

/* False, with the reason, for a combination that can run nowhere. */
bool configuration_is_supported(const configuration *config, problem *why);

/* Lock i is drawn in proportion to (i + 1) to the power of minus zipf. This has the sum for the
 * locks 0 to i at [i], or is NULL if all are alike. The caller frees it. */
double *cumulative_popularity(const configuration *config);

/* In `skewed`, whether this is one of the rare users. */
bool is_rare_user(const configuration *config, int rank);

/* In `partner`: how many integers each rank keeps. */
int partner_words(const configuration *config);

/* How long the messages or accesses of one entry can last, if they come one after another and each
 * takes `one_way_ns`. After that, a request has reached all whom it concerns. */
int64_t settling_time(const configuration *config, const placement *where, int64_t one_way_ns);

/* One rank's next think time, and in `rate` the gap to its next arrival. */
int64_t draw_think(const configuration *config, int rank, rng *random);
int64_t draw_arrival_gap(const configuration *config, rng *random);
double mean_arrival_gap(const configuration *config);
