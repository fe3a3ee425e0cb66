/* One rank running a workload. */
#pragma once

#include "measure/plan.h"
#include "workload/state.h"

/* `stamps` gives the room for the timeline, and stays the caller's. */
void workload_open(workload_run *self, const configuration *config, const workload_host *host,
                   lock_facts lock, timeline stamps);

/* For `handoff`. `one_way_ns` is what a message takes between the ranks that lie farthest apart. */
void workload_allow_settling(workload_run *self, const placement *where, int64_t one_way_ns);

void workload_close(workload_run *self);
void workload_begin_phase(workload_run *self, int64_t start, int64_t duration_ns);

/* The same plan, repetition and rank give the same random draws under every host. */
worker worker_open(workload_run *run, const plan *whole, int64_t repetition, int rank,
                   void *context);
void worker_close(worker *self);

/* From the phase's start to its end. Every rank that takes part enters at least once, unless
 * turns are drawn at random. */
void worker_run(worker *self);

/* In `floor`, only the first and the last rank do. */
bool worker_takes_part(const worker *self);
