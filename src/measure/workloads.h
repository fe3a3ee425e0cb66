/* What the workloads are called and what they take. src/workload/ runs them. */
#pragma once

#include "common/params.h"

typedef enum workload_id {
    WORKLOAD_LOOP,
    WORKLOAD_UNCONTENDED,
    WORKLOAD_HANDOFF,
    WORKLOAD_RATE,
    WORKLOAD_SKEWED,
    WORKLOAD_FLOOR,
    WORKLOAD_BANK,
    WORKLOAD_TRANSFER,
    WORKLOAD_PHILOSOPHERS,
    WORKLOAD_PARTNER,
    WORKLOAD_COUNT,
} workload_id;

enum workload_trait {
    WORKLOAD_THINKS = 1 << 0,
    WORKLOAD_HAS_RATE = 1 << 1,
    WORKLOAD_NEEDS_PEER = 1 << 2,
    WORKLOAD_WITHOUT_LOCK = 1 << 3,
    WORKLOAD_KEEPS_ACCOUNTS = 1 << 4, /* --resources of them */
    WORKLOAD_TAKES_TWO_LOCKS = 1 << 5,
    WORKLOAD_LOCK_PER_RANK = 1 << 6,
    WORKLOAD_READS = 1 << 7,      /* --reads of its entries are shared */
    WORKLOAD_DRAWS_LOCK = 1 << 8, /* from a table of --resources */
    WORKLOAD_TAKES_TURNS = 1 << 9,
    WORKLOAD_NEVER_HOLDS = 1 << 10, /* its own work takes the place of --hold */
};

typedef struct workload {
    const char *name;
    const char *help;
    unsigned traits;
    unsigned params; /* a bit for each workload_param that it takes */
    int64_t default_resources;
} workload;

extern const workload workloads[WORKLOAD_COUNT];

typedef enum workload_param {
    HANDOFF_PARAM_SETTLE,
    TURN_PARAM_ORDER,
    PARTNER_PARAM_INSIDE,
    SKEWED_PARAM_FREQUENT,
    SKEWED_PARAM_RATIO,
    PAIR_PARAM_DEADLOCK,
    PAIR_PARAM_PATIENCE,
    DRAW_PARAM_ZIPF,
    BANK_PARAM_ACCESS,
    TRANSFER_PARAM_ACCESS,
    WORKLOAD_PARAMS,
} workload_param;

extern const param_spec workload_params[WORKLOAD_PARAMS];

static inline bool workload_takes(workload_id id, workload_param param) {
    return workloads[id].params >> param & 1;
}

typedef enum turn_order { ORDER_RANDOM, ORDER_RANK } turn_order;

/* A round of `partner` has between so many operations for each rank of the run. */
enum { PARTNER_FEWEST_PER_RANK = 2, PARTNER_MOST_PER_RANK = 4 };

/* From ACCESS_CARRIED on, an account is the record that its lock guards. */
typedef enum account_access {
    ACCESS_MESSAGES,
    ACCESS_RMA,
    ACCESS_CARRIED,
    ACCESS_APPLY,
    ACCESS_POST,
} account_access;

/* The size of that record without --param data_size, and the least that holds an account. */
enum { USUAL_RECORD_BYTES = 56, SMALLEST_RECORD_BYTES = 24 };

/* With access=messages, a thread answers for a rank that computes, between naps of this length. */
#define ACCOUNT_SERVER_NAP_NS (50 * NS_PER_US)

typedef enum deadlock_strategy {
    DEADLOCK_ORDER,
    DEADLOCK_DETECT,
    DEADLOCK_TIMEOUT,
    DEADLOCK_NONE,
} deadlock_strategy;
