/* Whether the ranks that still wait at the end of a scenario can be served. */
#pragma once

#include "check/steps.h"

/* Fails `now` if no ordering serves them. False if there are too many orderings to tell. */
bool outlook_judge(world *now);
