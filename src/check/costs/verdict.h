/* The costs that a protocol claims against those that are measured, for --thorough. */
#pragma once

#include "algos/protocol.h"
#include "check/plan.h"

/* Prints what it finds. False if a cost is not as claimed. */
bool costs_check(const protocol *algorithm, const check_plan *plan);
