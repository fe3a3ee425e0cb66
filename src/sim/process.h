/* A rank's CPU: it spends time, or sleeps in place of spinning. */
#pragma once

#include "sim/world.h"

typedef struct process {
    const world *world;
    int rank;

    /* Written in process.c alone. */
    rng noise;
    int64_t owed_ns;
    sg_sem_t alarm;
    bool is_asleep, was_woken;
} process;

process process_open(const world *all, int rank, rng noise);

/* For the calling actor. Nothing happens if `ns` is not above 0. */
void pass_time(int64_t ns);

/* A cost of the machine, give or take the jitter. */
int64_t process_vary(process *self, int64_t cost_ns);
void process_spend(process *self, int64_t cost_ns);

/* For work that is done where no time may pass, or that is too brief to simulate by itself. The
 * time passes when the rank next spends any, sends, accesses memory or computes. */
void process_owe(process *self, int64_t ns);
void process_settle(process *self);

/* With what the rank owes. */
static inline int64_t process_clock(const process *self) {
    return simulated_ns() + self->owed_ns;
}

/* A rank that waits for a word of a window calls MPI meanwhile, so a change finds it in mid-call.
 */
void process_finish_poll(process *self);

int64_t process_draw_below(process *self, int64_t limit);

/* Until the deadline or the next process_wake; at once if there was one since the last sleep. */
void process_sleep(process *self, int64_t deadline);
void process_wake(process *self);
