/* One simulated repetition. Each rank is a SimGrid actor with one CPU. Actors run one at a time,
 * and another runs only while one lets time pass or wakes somebody. */
#pragma once

#include "measure/configuration.h"
#include "sim/platform.h"
#include "sim/recorder.h"

#include <simgrid/engine.h>

#define NEVER INT64_MAX

/* It is filled in before the first rank runs. Each part keeps its own state. */
typedef struct world {
    const configuration *config;
    const model *machine;
    platform platform;
    recorder *recorder; /* NULL without --trace */

    struct process *ranks;
    struct network *network;
    struct rank_memory *memory;
    struct records *records;
    struct posting *posting;
    struct workload_server *workload_server;
    struct lock_set *locks; /* NULL for a workload without one */
} world;

static inline int64_t simulated_ns(void) {
    return llround(simgrid_get_clock() * NS_PER_S);
}

static inline path_kind path_between(const world *all, int from, int to) {
    const int *node_of = all->platform.where.node_of;
    return node_of[from] == node_of[to] ? WITHIN_NODE : BETWEEN_NODES;
}

static inline const path_costs *costs_between(const world *all, int from, int to) {
    return &all->machine->paths[path_between(all, from, to)];
}

static inline sg_host_t host_of(const world *all, int rank) {
    return all->platform.hosts[all->platform.where.node_of[rank]];
}
