/* One thing to check. The command line and a counterexample file set it with the same words. */
#pragma once

#include "algos/support/placement.h"
#include "common/params.h"

#include <stdio.h>
#include <sys/param.h>

enum { MOST_RANKS = 64, MOST_THREADS = 8, MOST_REQUESTS = 1000, MOST_SETTINGS = 16 };

enum { LONG_TEXT = 512 };

void append_if(char text[LONG_TEXT], bool applies, const char *format, ...) PRINTF_LIKE(3);

/* In a mask of ranks or of locks. */
static inline uint64_t bit_of(int index) {
    return UINT64_C(1) << index;
}

/* Guarantees that are checked when the algorithm claims them, or the user asks. */
enum property {
    PROPERTY_CAUSAL_ORDER = 1 << 0,
    PROPERTY_FCFS = 1 << 1,
    PROPERTY_BYPASS = 1 << 2,
    PROPERTY_SAFE_REGISTERS = 1 << 3,
    PROPERTY_SEQUENCE = 1 << 4,
    PROPERTY_GUARDED_WORDS = 1 << 5, /* an access to one is a step of its own */
    PROPERTY_LIVENESS = 1 << 6,
    PROPERTY_ANSWERING = 1 << 7, /* see calls.h */

    /* No option names these: they are checked wherever they apply. */
    PROPERTY_PROMISES = 1 << 8, /* of a protocol to its waiters: `wanted`, `holder`, no relays */
    PROPERTY_INVARIANT = 1 << 9,
    PROPERTY_PASSES = 1 << 10,
    PROPERTY_WITHDRAWAL = 1 << 11,
    PROPERTY_DOORWAY_AT_WAIT = 1 << 12, /* a memory lock's doorway ends at its first wait */

    UNNAMED_PROPERTIES =
        PROPERTY_PROMISES | PROPERTY_INVARIANT | PROPERTY_PASSES | PROPERTY_WITHDRAWAL,
    DOORWAY_PROPERTIES = PROPERTY_FCFS | PROPERTY_BYPASS,
    ORDER_PROPERTIES = DOORWAY_PROPERTIES | PROPERTY_CAUSAL_ORDER,
    PROTOCOL_PROPERTIES = ORDER_PROPERTIES | PROPERTY_SAFE_REGISTERS,
};

/* Appends why a required property has nothing to check. */
void property_describe_idle(unsigned property, char *text, size_t size);

/* It points into the text that it was set from. -1 stands for a default not yet worked out. */
typedef struct check_plan {
    const char *algorithm;
    int64_t ranks, requests, requesters, home, ranks_per_node, bypass, app_messages;
    int64_t threads, cancels, shared, tries, downgrades, posts;
    int64_t crashes, losses, duplicates;
    bool skips_recovery;
    int64_t schedules;          /* 0: every ordering */
    char nodes[MOST_RANKS + 1]; /* a letter for each rank, or empty */
    bool reorder;
    unsigned required, skipped;
    setting settings[MOST_SETTINGS];
    int setting_count;

    /* For a scenario, which chooses each step itself. */
    bool is_staged;
    const uint64_t *first_clocks; /* of each rank, or NULL */
} check_plan;

check_plan check_plan_default(void);

static inline bool check_plan_has_faults(const check_plan *self) {
    return self->crashes || self->losses || self->duplicates;
}

static inline bool check_plan_recovers(const check_plan *self) {
    return self->crashes && !self->skips_recovery;
}

/* The most requests that this many ranks can hand to the algorithm. */
static inline int64_t check_plan_most_requests(const check_plan *self, int64_t ranks) {
    return ranks ? ranks * self->threads * self->requests + self->cancels : 0;
}

/* `key` is an option's name. Others are ignored. */
bool check_plan_set(check_plan *self, const char *key, const char *value, problem *why);
bool check_plan_set_param(check_plan *self, const char *key, const char *value, problem *why);

/* Works out the defaults, and checks the values against each other. */
bool check_plan_complete(check_plan *self, problem *why);

/* `storage` has placement_storage_ints(MOST_RANKS) ints. */
placement check_plan_placement(const check_plan *self, int *storage);

/* One line for people, and the header of a counterexample, or if it is staged of a scenario. */
void check_plan_describe(const check_plan *self, const char *params, char text[LONG_TEXT]);
void check_plan_write(const check_plan *self, const char *params, FILE *out);
