/* The workload `partner`: each rank updates integers of the rank half the job away, a few of them
 * under the lock. It follows a benchmark in Adrian Uffmann's thesis (LMU Munich, 2022). */
#pragma once

#include "workload/state.h"

void run_partner(worker *self);
