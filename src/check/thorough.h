/* --thorough: the searches that the test suite gives each built-in algorithm. */
#pragma once

#include "check/buffer.h"
#include "check/plan.h"

/* Appends to `plans` those that apply to the algorithm and the parameters of `asked`, small ones
 * first. Returns whether it is a protocol, whose costs are to be checked too. */
bool thorough_plans(const check_plan *asked, buffer *plans);
