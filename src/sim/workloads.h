/* The driver's workloads on one lock, as simulated ranks run them. */
#pragma once

#include "sim/world.h"

bool workload_is_simulated(workload_id id);

/* From the phase's start to its end. Every rank enters at least once. */
void workload_run(process *self);
