/* The model of every lock: users, over the engines that the library runs. */
#pragma once

#include "check/engines.h"

typedef struct lock_model {
    model base;
    subject tested;
    engines engines;
    buffer flights;         /* scratch, for the invariant */
    bool has_shown_doorway; /* a request of a memory lock has come to its end */
    int most_readers;       /* inside at once, in any state so far */
} lock_model;

/* As model_create, among the ranks that have a bit in `survivors`. */
lock_model *lock_model_create(check_plan *plan, uint64_t survivors, problem *why);

/* After engines_begin_step and a call of the engine. */
void lock_model_end_step(lock_model *self, world *now, engine *host);

/* Whether each rank has one counter for its clock, which a scenario can set. */
bool lock_model_has_plain_clock(const world *now);
