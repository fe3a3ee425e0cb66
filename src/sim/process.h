/* How a rank spends its CPU: on costs, on its peers' messages, on computing, or on waiting. */
#pragma once

#include "sim/world.h"

/* A cost of the machine, give or take the jitter. */
void process_spend(process *self, int64_t cost_ns);

/* Has a waiting rank look again at its inbox and at shared memory. */
void process_wake(process *self);

/* One turn of a wait inside the library: handles an event, or sleeps until there may be one. */
void process_serve(process *self, int64_t deadline);

/* Handles one event, or pays for a look at an empty inbox and returns false. */
bool process_look(process *self);

/* Handles what has arrived, as the library does when it is called. */
void process_answer_peers(process *self);

/* Stays outside the library, where only the progress thread answers. */
void process_compute_until(process *self, int64_t until);
