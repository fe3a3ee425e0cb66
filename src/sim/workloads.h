/* Runs the workloads of src/workload/ on simulated ranks, with the library's order of steps. */
#pragma once

#include "sim/world.h"
#include "workload/diagnosis.h"
#include "workload/worker.h"

extern struct simulated_workload {
    workload_run run;
    worker workers[MAX_RANKS];
    rank_report reports[MAX_RANKS]; /* what each rank holds and waits for */
    uint64_t overlaps;              /* entries that found no room */
    int waiting, retrying, inside;  /* ranks; one retries until it has got its second lock */
    int64_t moved_at; /* the last release, end of a rank's phase, or request while nobody waited */
} simulated;

/* Once the world has its ranks. False, with the reason, if the lock cannot run there. */
bool workloads_open(problem *why);

/* A batch of posts tells in advance when it will be over, so `at` may lie ahead. */
void workloads_note_movement(int64_t at);
