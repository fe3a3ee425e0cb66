/* What is promised to readers besides exclusion: that they can be inside together, and that the
 * threads of one rank do not keep a writer out by reading in relays. */
#pragma once

#include "check/parts.h"

/* When a thread of `rank` is let in beside another. */
void sharing_check_joiner(const subject *tested, world *now, int rank);

int sharing_readers_inside(const subject *tested, const world *now);

/* How many readers some ordering must bring inside at once; 0 if nothing is claimed. */
int sharing_readers_promised(const subject *tested);
