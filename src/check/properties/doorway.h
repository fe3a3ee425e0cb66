/* Tells the checks of order about a memory lock's requests. A request's doorway ends when it first
 * comes to a wait, so the lock need not mark it. */
#pragma once

#include "check/parts.h"

static inline bool doorway_is_watched(const subject *tested) {
    return order_watches_doorway(tested) && subject_is_bare_memory_lock(tested);
}

/* Before the step in which the rank asks. */
void doorway_begin(const subject *tested, world *now, action request);

/* After each step. True if the rank has just left its doorway. */
bool doorway_follow(const subject *tested, world *now, int rank);
