/* Counts what single entries of a lock cost, from traces of `uncontended` and `handoff`. */
#pragma once

#include "sim/simulation.h"

typedef enum cost_kind { COST_MESSAGES, COST_CLIENT_DELAY, COST_SYNC_DELAY, COST_KINDS } cost_kind;

typedef struct cost_samples {
    int count;
    double least, sum, most;
} cost_samples;

/* Delays are in latencies between nodes. A cost that the lock does not show has no samples. */
typedef struct entry_costs {
    cost_samples of[COST_KINDS];
} entry_costs;

/* Of `run`, it takes the machine, the seed, the lock and the ranks, each on a node of its own.
 * False, with the reason, if a simulation does not end well. */
bool entry_costs_count(const simulation *run, entry_costs *result, problem *why);

/* What the lock's descriptor claims for such entries. False if it has none. */
bool entry_costs_claimed(const configuration *config, cost_range claimed[COST_KINDS]);
