/* The bound on how often a cohort hands the lock on among its own members. */
#pragma once

#include "check/parts.h"

/* The rank's cohort has got the token, or is taking or releasing a global memory lock. */
void passes_begin_turn(const subject *tested, world *now, int rank);

void passes_count_entry(const subject *tested, world *now, const engine *host);
