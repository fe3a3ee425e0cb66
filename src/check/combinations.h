/* Turns the command line's lists into scenarios. */
#pragma once

#include "check/scenario.h"
#include "measure/axes.h"

/* Appends each distinct scenario, or says what is wrong with the first bad one. Each begins as
 * `common`, and points into `lists`, whose options are named with their dashes. */
bool combinations_expand(const axes *lists, const scenario *common, buffer *scenarios,
                         problem *why);
