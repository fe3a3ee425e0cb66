/* Whether the deadlock detector chose rightly. These see all ranks at once, as it cannot. */
#pragma once

#include "check/parts.h"

/* The rank is told that it is the victim, and its request is still open. */
void victim_check(world *now, int victim);

/* The rank is about to cancel. A cycle that it breaks may have been confirmed already. */
void victim_excuse_cycle(world *now, int rank);
