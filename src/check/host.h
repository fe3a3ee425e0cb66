/* Runs a protocol inside a model: its sends become packets, and its faults failures. */
#pragma once

#include "algos/support/runner.h"
#include "check/scenario.h"
#include "check/world.h"

typedef struct host {
    runner runner;
    int64_t params[MAX_PARAMS];
    placement where;
    int placement_storage[4 * MOST_RANKS + 1];
    int first_actor; /* the one that plays the protocol's rank 0 */

    /* For the step in hand. */
    world *now;
    packet stamp; /* what every packet carries beside the message */
    int sent;
} host;

/* Set `where` first. Appends the resolved parameters to the model's. */
bool host_init(host *self, model *owner, const protocol *algorithm, int ranks, const scenario *plan,
               problem *why);
void host_free(host *self);

/* The view of one rank, for the descriptor's functions. */
protocol_env host_env(const host *self, int rank);
size_t host_state_size(const host *self, int rank);

/* One step of the protocol's `rank`: an event such as runner_request, or a packet. */
typedef const outcome *host_event(runner *self, void *state);
const outcome *host_run(host *self, world *now, int rank, void *state, host_event *happens);
const outcome *host_receive(host *self, world *now, int rank, void *state, const packet *received);

description host_describe_payload(const host *self, const packet *header, const void *payload);
void host_describe_state(const host *self, int rank, const void *state, description *out);
