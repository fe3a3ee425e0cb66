/* Options that were given, but change nothing in the run. Unmentioned, they would let a row pass
 * for the measurement that the user asked for. */
#pragma once

#include "measure/plan.h"

/* Refuses an option that asks for another experiment, if the whole plan ignores it. */
void idle_options_refuse(const command_line *line, const plan *whole);

/* Warns of the others. */
void idle_options_warn(const command_line *line, const plan *whole);
