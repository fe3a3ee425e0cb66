/* Turns the command line's lists into plans. */
#pragma once

#include "check/buffer.h"
#include "check/plan.h"
#include "measure/axes.h"

/* Each distinct check_plan; a bad one is refused. Each begins as `common`, and points into `lists`,
 * whose options are named with their dashes. */
buffer combinations_expand(axes *lists, const command_line *line, const check_plan *common);
