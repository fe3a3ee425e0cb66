/* Records messages and critical sections on every rank, for one trace. */
#pragma once

#include "bench/repetition.h"

typedef struct trace trace;

/* Records the set's messages from now on. */
trace *trace_begin(repetition *traced, const trace_request *request);

/* Collective, once the observer is removed and the stamps are on the common clock. It frees the
 * trace. Rank 0 writes; only it can fail. */
bool trace_finish(trace *self, repetition *traced, problem *why);
