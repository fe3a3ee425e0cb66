/* Runs the steps of algos/support/cohort.h. A cohort's first rank is its agent. */
#pragma once

#include "sim/world.h"

/* Forms the cohorts, and seats their agents as the protocol's players. */
bool cohorts_open(world *all, problem *why);

/* Steps until the member is inside (true) or must wait. */
bool cohorts_try_to_enter(process *self);
void cohorts_leave(process *self);

/* After a nudge or an event of the protocol. */
void cohorts_run_agent(process *self, bool granted);
