/* Turns the command line's lists into plans. */
#pragma once

#include "check/plan.h"
#include "measure/axes.h"

/* Appends each distinct check_plan, or says what is wrong with the first bad one. Each begins as
 * `common`, and points into `lists`, whose options are named with their dashes. */
bool combinations_expand(const axes *lists, const check_plan *common, buffer *plans, problem *why);
