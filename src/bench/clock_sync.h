/* Measures clock offsets between nodes. Collective. */
#pragma once

#include "bench/clock_model.h"
#include "bench/machine.h"

/* This node's offset from rank 0's clock; exactly 0 on rank 0's node. */
clock_sample clock_synchronise(const rank_group *everyone, const machine *where);

/* The bound on the error of a difference between any two ranks' translated times. */
int64_t clock_error_bound(const rank_group *everyone, const machine *where,
                          const clock_model *model);
