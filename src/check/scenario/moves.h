/* Plays the statements that take steps of the checker. */
#pragma once

#include "check/scenario/stage.h"

/* The step that a statement of VERB_ACT means, or several of the same. */
void moves_act(stage *self, const statement *line);

/* The others go in rounds, each of which delivers the messages that were in flight when it began,
 * oldest first. A tick is one round. */
void moves_tick(stage *self, int64_t count);
void moves_deliver_all(stage *self);

/* Until nothing new happens. The ranks that have a bit also take their own steps, and only messages
 * from or to them arrive. */
void moves_run(stage *self, uint64_t ranks);
