#include "measure/workloads.h"

static const char *const strategy_names[] = {"order", "detect", "timeout", "none", NULL};
static const char *const order_names[] = {"random", "rank", NULL};

/* An operation takes one lock, so `transfer` has only the first two. */
static const char *const bank_accesses[] = {"messages", "rma", "carried", "apply", "post", NULL};
static const char *const transfer_accesses[] = {"messages", "rma", NULL};

const param_spec workload_params[WORKLOAD_PARAMS] = {
    [HANDOFF_PARAM_SETTLE] = {"settle", "least time for the waiter's request to settle", "50us",
                              PARAM_DURATION},
    [TURN_PARAM_ORDER] = {"order", "whose turn is next", "random", PARAM_CHOICE,
                          .words = order_names},
    [PARTNER_PARAM_INSIDE] = {"inside", "operations inside the critical section", "1",
                              PARAM_INTEGER, 0, 1000},
    [SKEWED_PARAM_FREQUENT] = {"frequent", "frequent users: the highest ranks, never all", "1",
                               PARAM_INTEGER, 1, 1 << 20},
    [SKEWED_PARAM_RATIO] = {"ratio", "a rare user thinks this many times hold plus think", "100",
                            PARAM_INTEGER, 1, 10000},
    [PAIR_PARAM_DEADLOCK] = {"deadlock", "how deadlock is handled", "order", PARAM_CHOICE,
                             .words = strategy_names},
    [PAIR_PARAM_PATIENCE] = {"patience", "with deadlock=timeout, the wait before giving up", "1ms",
                             PARAM_DURATION, NS_PER_US},
    [DRAW_PARAM_ZIPF] = {"zipf", "exponent of the popularity of the --resources; 0 is uniform", "0",
                         PARAM_DECIMAL, 0, 4},
    [BANK_PARAM_ACCESS] = {"access", "how accounts are read and written", "messages", PARAM_CHOICE,
                           .words = bank_accesses},
    [TRANSFER_PARAM_ACCESS] = {"access", "how accounts are read and written", "messages",
                               PARAM_CHOICE, .words = transfer_accesses},
};

enum { PAIR_PARAMS = 1 << PAIR_PARAM_DEADLOCK | 1 << PAIR_PARAM_PATIENCE };

const workload workloads[WORKLOAD_COUNT] = {
    [WORKLOAD_LOOP] = {"loop", "every rank acquires, holds, releases and thinks",
                       WORKLOAD_THINKS | WORKLOAD_READS | WORKLOAD_DRAWS_LOCK, 1 << DRAW_PARAM_ZIPF,
                       1},
    [WORKLOAD_UNCONTENDED] = {"uncontended", "client delay: ranks take turns",
                              WORKLOAD_THINKS | WORKLOAD_READS | WORKLOAD_TAKES_TURNS,
                              1 << TURN_PARAM_ORDER},
    [WORKLOAD_HANDOFF] = {"handoff", "synchronisation delay: exactly one rank waits",
                          WORKLOAD_NEEDS_PEER | WORKLOAD_TAKES_TURNS,
                          1 << HANDOFF_PARAM_SETTLE | 1 << TURN_PARAM_ORDER},
    [WORKLOAD_RATE] = {"rate", "Poisson arrivals at --rate, timed from the intended start",
                       WORKLOAD_HAS_RATE | WORKLOAD_READS | WORKLOAD_DRAWS_LOCK,
                       1 << DRAW_PARAM_ZIPF, 1},
    [WORKLOAD_SKEWED] = {"skewed", "a few frequent and many rare users, reported apart",
                         WORKLOAD_THINKS | WORKLOAD_NEEDS_PEER | WORKLOAD_READS,
                         1 << SKEWED_PARAM_FREQUENT | 1 << SKEWED_PARAM_RATIO},
    [WORKLOAD_FLOOR] = {"floor", "no lock: the bare one-way message, first rank to last",
                        WORKLOAD_NEEDS_PEER | WORKLOAD_WITHOUT_LOCK},
    [WORKLOAD_BANK] = {"bank", "deposits by read, add and write-back; the balance must be exact",
                       WORKLOAD_THINKS | WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_READS,
                       1 << BANK_PARAM_ACCESS, 1},
    [WORKLOAD_TRANSFER] = {"transfer", "two accounts at a time; the total is conserved",
                           WORKLOAD_THINKS | WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_TAKES_TWO_LOCKS,
                           PAIR_PARAMS | 1 << DRAW_PARAM_ZIPF | 1 << TRANSFER_PARAM_ACCESS, 16},
    [WORKLOAD_PHILOSOPHERS] = {"philosophers", "neighbours share forks and never eat together",
                               WORKLOAD_THINKS | WORKLOAD_NEEDS_PEER | WORKLOAD_TAKES_TWO_LOCKS |
                                   WORKLOAD_LOCK_PER_RANK,
                               PAIR_PARAMS},
    [WORKLOAD_PARTNER] = {"partner",
                          "one-sided updates of another rank, inside and outside the lock",
                          WORKLOAD_NEVER_HOLDS, 1 << PARTNER_PARAM_INSIDE},
};
