/* Turns a finished simulation into the cells of a row. */
#pragma once

#include "measure/row.h"
#include "sim/workloads.h"

void verdict_of_run(const world *all, simulated_workload *load, row *out);
