/* dmutex-sim --costs: what entries cost on the machine `textbook`, beside the formulas. */
#pragma once

#include "measure/plan.h"

/* Refuses the options that it has no use for, and adds its own defaults to `line`. */
void cost_table_prepare(command_line *line);

/* Returns the exit status: a cost outside its formula is a failure. */
int cost_table_print(const command_line *line, const plan *plans, int plan_count);
