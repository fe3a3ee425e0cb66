/* Records messages and critical sections on every rank, for one trace. */
#pragma once

#include "bench/clock_model.h"
#include "bench/ranks.h"
#include "measure/chrome_trace.h"
#include "measure/timeline.h"

#include <dmutex.h>

typedef struct trace {
    trace_event *events;
    size_t count, capacity;
    int rank;
} trace;

/* Records the set's messages from now on. `limit` is for all ranks together. */
void trace_begin(trace *self, const rank_group *everyone, int64_t limit, dmutex_set *set);

/* Collective, after the observer is removed. `own` has this rank's stamps on the common clock, and
 * `described` the repetition's row. Rank 0 writes; only it can fail. */
bool trace_finish(trace *self, const rank_group *everyone, const timeline *own,
                  const clock_model *clock, const row *described, output_file *file, problem *why);
