/* Runs a protocol on the checker in the textbook's time: a message takes one tick, and computing
 * none. After a failure, which `now` holds, no step is taken and every wait ends. */
#pragma once

#include "check/steps.h"
#include "check/subject.h"
#include "common/random.h"
#include "measure/entry_cost.h"

typedef struct timed_run {
    world now;
    const protocol *algorithm;
    protocol_env env; /* rank 0's */
    int ranks;
    rng dice;
    bool has_jitter; /* a message may take longer, while the lock is in use */
    bool is_quiet;   /* nothing was in flight in the last tick */
    int64_t time, last_entry_time;
    int64_t entries, messages, election_messages; /* messages count when they arrive */
    uint64_t waiting, inside;                     /* a bit for each rank */
    int64_t entered_at[MOST_RANKS];
    cost_samples measured[COST_KINDS]; /* by the trials */
} timed_run;

/* False if the algorithm's parameters do not suit the plan's ranks. */
bool timed_run_open(timed_run *self, check_plan plan);
void timed_run_close(timed_run *self);

void timed_run_request(timed_run *self, int rank);
void timed_run_release(timed_run *self, int rank);

/* The messages in flight arrive. If there are none, timers fire first. False after a failure. */
bool timed_run_tick(timed_run *self);

/* Until the rank is inside. Returns the ticks that this took. */
int64_t timed_run_await(timed_run *self, int rank);

/* Ranks below `users` hold for `hold` ticks, and when idle request with `chance` each tick, until
 * `entries` more have been made. Requests may still be open. */
void timed_run_load(timed_run *self, int users, int hold, double chance, int64_t entries);

/* Serves the open requests, and goes on until all is quiet; if it never is, for a few ticks. */
void timed_run_finish(timed_run *self);
