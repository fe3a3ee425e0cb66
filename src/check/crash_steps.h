/* The steps of a crash and of the recovery from it. `now->model` is the lock model `in`. */
#pragma once

#include "check/crash_parts.h"
#include "check/lock_model.h"

void crash_steps_start(const lock_model *in, world *now);

/* Appends those that `rank` can take. */
void crash_steps_offer(const lock_model *in, const world *now, int rank, buffer *actions);

/* ACTION_CRASH, ACTION_NOTICE, ACTION_RESEAT or ACTION_RESUME. */
void crash_steps_take(lock_model *in, world *now, action step);

/* Which of the first ranks live. */
uint64_t crash_survivors(const world *now);

/* ACTION_RECOVER: the survivors move to `next`, which becomes now->model. */
void crash_steps_recover(lock_model *in, lock_model *next, world *now);

/* After any step of a rank. */
void crash_steps_follow_up(lock_model *in, world *now, int rank);

/* Of a thread that is inside. */
holding crash_holding(lock_model *in, const world *now, int rank, int thread);
