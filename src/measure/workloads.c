#include "measure/workloads.h"

static const char *const strategy_names[] = {"order", "detect", "timeout", "none", NULL};

static const char *const order_names[] = {"random", "rank", NULL};

#define ORDER_PARAM                                                                                \
    { "order", "whose turn is next", "random", PARAM_CHOICE, .words = order_names }

static const param_spec uncontended_params[] = {[UNCONTENDED_PARAM_ORDER] = ORDER_PARAM, {0}};

static const param_spec handoff_params[] = {
    [HANDOFF_PARAM_SETTLE] = {"settle", "least time for the waiter's request to settle", "50us",
                              PARAM_DURATION},
    [HANDOFF_PARAM_ORDER] = ORDER_PARAM,
    {0},
};

static const param_spec partner_params[] = {
    [PARTNER_PARAM_INSIDE] = {"inside", "operations inside the critical section", "1",
                              PARAM_INTEGER, 0, 1000},
    {0},
};

static const param_spec skewed_params[] = {
    [SKEWED_PARAM_FREQUENT] = {"frequent", "frequent users: the highest ranks, never all", "1",
                               PARAM_INTEGER, 1, 1 << 20},
    [SKEWED_PARAM_RATIO] = {"ratio", "a rare user thinks this many times hold plus think", "100",
                            PARAM_INTEGER, 1, 10000},
    {0},
};

#define PAIR_PARAMS                                                                                \
    [PAIR_PARAM_DEADLOCK] = {"deadlock", "how deadlock is handled", "order", PARAM_CHOICE,         \
                             .words = strategy_names},                                             \
    [PAIR_PARAM_PATIENCE] = {"patience", "with deadlock=timeout, the wait before giving up",       \
                             "1ms", PARAM_DURATION, NS_PER_US}

/* An operation takes one lock, so `transfer` has only the first two. */
static const char *const bank_accesses[] = {"messages", "rma", "carried", "apply", "post", NULL};
static const char *const transfer_accesses[] = {"messages", "rma", NULL};

#define ACCESS_PARAM(names)                                                                        \
    { "access", "how accounts are read and written", "messages", PARAM_CHOICE, .words = (names) }

#define ZIPF_PARAM                                                                                 \
    {                                                                                              \
        "zipf", "exponent of the popularity of the --resources; 0 is uniform", "0", PARAM_DECIMAL, \
            0, 4                                                                                   \
    }

static const param_spec table_params[] = {[TABLE_PARAM_ZIPF] = ZIPF_PARAM, {0}};

static const param_spec bank_params[] = {[BANK_PARAM_ACCESS] = ACCESS_PARAM(bank_accesses), {0}};

static const param_spec transfer_params[] = {
    PAIR_PARAMS,
    [TRANSFER_PARAM_ZIPF] = ZIPF_PARAM,
    [TRANSFER_PARAM_ACCESS] = ACCESS_PARAM(transfer_accesses),
    {0},
};

static const param_spec philosophers_params[] = {PAIR_PARAMS, {0}};

const workload workloads[WORKLOAD_COUNT] = {
    [WORKLOAD_LOOP] = {"loop", "every rank acquires, holds, releases and thinks",
                       WORKLOAD_THINKS | WORKLOAD_READS | WORKLOAD_DRAWS_LOCK, table_params, 1},
    [WORKLOAD_UNCONTENDED] = {"uncontended", "client delay: ranks take turns",
                              WORKLOAD_THINKS | WORKLOAD_READS | WORKLOAD_TAKES_TURNS,
                              uncontended_params},
    [WORKLOAD_HANDOFF] = {"handoff", "synchronisation delay: exactly one rank waits",
                          WORKLOAD_NEEDS_PEER | WORKLOAD_TAKES_TURNS, handoff_params},
    [WORKLOAD_RATE] = {"rate", "Poisson arrivals at --rate, timed from the intended start",
                       WORKLOAD_HAS_RATE | WORKLOAD_READS | WORKLOAD_DRAWS_LOCK, table_params, 1},
    [WORKLOAD_SKEWED] = {"skewed", "a few frequent and many rare users, reported apart",
                         WORKLOAD_THINKS | WORKLOAD_NEEDS_PEER | WORKLOAD_READS, skewed_params},
    [WORKLOAD_FLOOR] = {"floor", "no lock: the bare one-way message, first rank to last",
                        WORKLOAD_NEEDS_PEER | WORKLOAD_WITHOUT_LOCK},
    [WORKLOAD_BANK] = {"bank", "deposits by read, add and write-back; the balance must be exact",
                       WORKLOAD_THINKS | WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_READS, bank_params, 1},
    [WORKLOAD_TRANSFER] = {"transfer", "two accounts at a time; the total is conserved",
                           WORKLOAD_THINKS | WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_TAKES_TWO_LOCKS,
                           transfer_params, 16},
    [WORKLOAD_PHILOSOPHERS] = {"philosophers", "neighbours share forks and never eat together",
                               WORKLOAD_THINKS | WORKLOAD_NEEDS_PEER | WORKLOAD_TAKES_TWO_LOCKS |
                                   WORKLOAD_LOCK_PER_RANK,
                               philosophers_params},
    [WORKLOAD_PARTNER] = {"partner",
                          "one-sided updates of another rank, inside and outside the lock",
                          WORKLOAD_NEVER_HOLDS, partner_params},
};
