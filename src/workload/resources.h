/* The workloads on many locks, and the four ways to take two of them. */
#pragma once

#include "workload/state.h"

void run_bank(worker *self);
void run_transfer(worker *self);
void run_philosophers(worker *self);
