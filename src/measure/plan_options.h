/* The options that the driver and the simulator share, and their help. */
#pragma once

#include "measure/command_line.h"

extern const command_option plan_options[];

/* For --list: one lock a line, its name first. */
void plan_print_algorithms(unsigned abilities);

/* For --help: the workloads, and every parameter. */
void plan_print_workloads_and_params(void);
