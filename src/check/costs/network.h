/* Runs one lock in simulated time, in which a message takes one tick and computing none. An
 * algorithm that goes wrong ends in step_guard_trip. */
#pragma once

#include "algos/registry.h"
#include "algos/support/runner.h"
#include "check/buffer.h"
#include "common/random.h"

typedef struct network_setup {
    const protocol *algorithm;
    int ranks, home;
    const setting *settings;
    int setting_count;
    int ranks_per_node; /* 0 stands for 3 */
    int jitter;         /* a message takes up to this many more ticks */
} network_setup;

typedef enum cost_kind {
    COST_MESSAGES,
    COST_LIGHT_MESSAGES,
    COST_SATURATED_MESSAGES,
    COST_CLIENT_DELAY,
    COST_SYNC_DELAY,
    COST_KINDS
} cost_kind;

typedef struct station {
    void *state;
    bool waiting, inside;
    int64_t entered_at, entries;
    int64_t timer; /* which of the sends is the timer that was set last */
} station;

typedef struct network {
    runner runner;
    network_setup setup;
    int64_t params[MAX_PARAMS];
    placement where;
    int *placement_storage;
    station *stations;
    buffer flights;      /* a heap, by time of arrival */
    int64_t *busy_until; /* for each channel, with jitter: keeps it FIFO */
    rng dice;
    int64_t now, sends;
    int inside;

    protocol_costs costs;
    cost_range measured[COST_KINDS]; /* by the trials; min > max until then */

    int64_t entries, messages, election_messages, messages_between_nodes;
} network;

network *network_create(network_setup setup);
void network_free(network *self);

/* Sets the jitter of a network that had none. */
void network_add_jitter(network *self, int ticks);
int network_any_rank(network *self);

void network_request(network *self, int rank);
void network_release(network *self, int rank);
void network_advance(network *self, int64_t ticks);

/* Until no message is in flight; for an algorithm that is never quiet, a few ticks. */
void network_drain(network *self);

/* Requests and waits. Returns the ticks that it took. */
int64_t network_acquire(network *self, int rank);
void network_await_entry(network *self, int rank);

/* Ranks below `users` hold for `hold` ticks, and when idle request with `chance` each tick, until
 * `entries` more have been made. Requests may still be open. */
void network_load(network *self, int users, int hold, double chance, int64_t entries);

/* Serves the open requests, and drains. */
void network_finish(network *self);
