/* One simulated repetition: its ranks, where they sit, and how their time passes. SimGrid runs once
 * in a process, so there is one world, and each part keeps its own state in static memory.
 *
 * Each rank is a SimGrid actor with one CPU. Actors run one at a time, and another runs only while
 * one lets time pass or wakes somebody. */
#pragma once

#include "measure/plan.h"
#include "sim/model.h"

#include <simgrid/engine.h>

#define NEVER INT64_MAX

typedef struct workload_rank {
    int rank;
    struct engine *engine; /* NULL in a workload without locks */
    rng noise;

    /* For work that is done where no time may pass, or that is too brief to simulate by itself. The
     * time passes when the rank next spends any, sends, accesses memory or computes. */
    int64_t owed_ns;

    /* Grows whenever the rank moves or writes a cache line, or loses one to a writer, who also
     * wakes it. While it stays the same, a wait loop would see nothing new. */
    uint64_t memory_changes;

    int64_t cycle_closed_at; /* of the last deadlock that made it a victim */
    sg_sem_t alarm;
    bool is_asleep, was_woken;
} process;

extern struct simulated_world {
    const plan *plan;
    const configuration *config;
    int64_t repetition;
    placement where;
    sg_host_t *hosts; /* for each node */
    process *ranks;
} world;

static inline path_kind path_between(int from, int to) {
    return world.where.node_of[from] == world.where.node_of[to] ? WITHIN_NODE : BETWEEN_NODES;
}

static inline const path_costs *costs_between(int from, int to) {
    return &machine.paths[path_between(from, to)];
}

static inline sg_host_t host_of(int rank) {
    return world.hosts[world.where.node_of[rank]];
}

int64_t simulated_ns(void);

/* For the calling actor. Nothing happens if `ns` is not above 0. */
void pass_time(int64_t ns);

/* A cost of the machine, give or take the jitter. */
int64_t process_vary(process *self, int64_t cost_ns);
void process_spend(process *self, int64_t cost_ns);

/* Lets the time pass that the rank owes. */
void process_settle(process *self);

/* A rank that waits for a word of a window calls MPI meanwhile, so it sees a change late. */
void process_finish_poll(process *self);

int64_t process_draw_below(process *self, int64_t limit);

/* In place of spinning: sleeps until the deadline or the next process_wake. It returns at once if
 * the rank has been woken since its last sleep. */
void process_sleep(process *self, int64_t deadline);
void process_wake(process *self);
