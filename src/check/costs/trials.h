/* Derives a protocol's costs from its running code, and holds them against its descriptor. */
#pragma once

#include "check/plan.h"

/* Of `asked`, it takes the algorithm and its parameters. Prints what it finds, and returns false if
 * a cost is not as claimed. */
bool costs_check(const check_plan *asked);
