/* Derives a protocol's costs from its running code, and holds them against its descriptor. */
#pragma once

#include "check/costs/network.h"

/* A trial takes a new network, and ends with step_guard_trip if a cost is not as claimed. */
typedef void cost_trial(network *net);

cost_trial try_light_load, try_hand_offs, try_saturation, try_uneven_runs;

/* Returns the messages that the entry took. */
double enter_alone(network *net, int rank);

/* What the descriptor claims, at the network's size. */
cost_range claimed_cost(const network *net, cost_kind kind);

extern const char *const cost_names[COST_KINDS];
