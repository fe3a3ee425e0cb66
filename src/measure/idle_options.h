/* Options that were given, but change nothing in the run. Unmentioned, they would let a row pass
 * for the measurement that the user asked for. */
#pragma once

#include "measure/plan.h"

/* False, with the reason, if the whole plan ignores an option that asks for another experiment. */
bool idle_options_refuse(const command_line *line, const plan *whole, problem *why);

/* Names the others on standard error. */
void idle_options_warn(const char *command, const command_line *line, const plan *whole);
