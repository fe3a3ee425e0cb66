/* The workloads in which every rank goes its own way and holds one lock at a time. */
#pragma once

#include "workload/state.h"

void run_loop(worker *self);
void run_rate(worker *self);
