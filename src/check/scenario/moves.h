/* Finds the step of the model that a statement means. The world has a story. */
#pragma once

#include "check/scenario/statement.h"

/* False, with the reason, if that step cannot be taken now. */
bool moves_find(const world *now, const statement *wanted, action *step, problem *why);

/* The step in which a message arrives, which at a dead rank is its loss. False if it is no longer
 * in flight, or cannot arrive yet. */
bool moves_find_arrival(const world *now, letter mail, action *step);

/* A step that needs neither a user nor a message: an access, a timer or a part of a recovery. */
bool moves_find_own(const world *now, int rank, action *step);

/* Appends the statements that could be played now. */
void moves_list(const world *now, problem *why);
