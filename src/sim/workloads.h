/* Runs the workloads of src/workload/ on simulated ranks. */
#pragma once

#include "sim/world.h"
#include "workload/diagnosis.h"
#include "workload/worker.h"

/* Ranks in a critical section of one lock. */
typedef struct occupants {
    int alone; /* writers, and readers that are served as writers */
    int sharing;
} occupants;

typedef struct simulated_workload {
    workload_run run;
    struct workload_rank *ranks;
    int64_t *balances; /* for each account */
    occupants *inside_by_lock;
    int holders;         /* how many writers a lock admits */
    uint64_t overlaps;   /* entries that found no room, since the locks were created */
    int waiting, inside; /* ranks */
    int64_t moved_at;    /* the last release, end of a workload, or request while nobody waited */
    int64_t finished_at; /* the last rank's end of the phase */
} simulated_workload;

/* Once the world has its ranks. It lasts as long as the simulating process. */
void workloads_open(simulated_workload *self, world *all, const plan *whole, int64_t repetition);

/* One rank's part in the phase that workload_begin_phase has begun. */
void workloads_run_rank(simulated_workload *self, int rank);

/* The same for a round of the untimed pass with readers, which fills that phase. */
void workloads_run_mode_pass(simulated_workload *self, int rank, int round);

/* The same for reading the guarded accounts, after the last phase. */
void workloads_run_audit(simulated_workload *self, int rank);

/* Of the phase. The caller frees it. */
uint64_t *workloads_entries_by_rank(const simulated_workload *self);

/* True, with its description, if ranks wait for each other's locks in a cycle. */
bool workloads_find_deadlock(const simulated_workload *self, problem *cycle);
