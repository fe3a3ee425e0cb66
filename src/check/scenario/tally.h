/* What a staged run has cost. Time is in latencies, and passes only by `tick`. */
#pragma once

#include "check/steps.h"
#include "check/subject.h"
#include "measure/entry_cost.h"

/* Starts zeroed. */
typedef struct tally {
    int64_t time;
    int64_t messages; /* between ranks; not the application's, and no copies */
    buffer entries;   /* the rank of each, as a byte */
    cost_samples delays[COST_KINDS];
    struct delay {
        cost_kind kind;
        int64_t since; /* the request, or the last release of its lock since then */
        int lock;
    } open[MOST_RANKS];
} tally;

/* With `has_ticks`, an entry gets a note of its delay. */
void tally_count(tally *self, world *now, event happened, bool has_ticks);

/* The costs, each beside the algorithm's formula. */
void tally_describe(const tally *self, const subject *tested, char *text, size_t size);
