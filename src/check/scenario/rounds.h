/* The statements that take many steps. They go in rounds, each of which delivers the messages that
 * were in flight when it began, oldest first. */
#pragma once

#include "check/scenario/stage.h"

/* One round, which takes one latency. */
bool rounds_tick(stage *self, problem *why);

/* Until no message is in flight. False if that never comes. */
bool rounds_deliver_all(stage *self, problem *why);

/* Until nothing new happens. The ranks that have a bit also take their own steps, and only messages
 * from or to them arrive. */
bool rounds_run(stage *self, uint64_t ranks, problem *why);
