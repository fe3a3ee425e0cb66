/* The workloads in which ranks act in turn, cued by messages of their own. A rank that waits for
 * its cue answers peers at once, so these measure the algorithm and not the progress thread. */
#pragma once

#include "workload/state.h"

void run_uncontended(worker *self);
void run_handoff(worker *self);

/* A perfect lock for the first and the last rank: one message a hand-off, and nothing else. */
void run_floor(worker *self);
