/* What the threads of the ranks do. In each attempt a user takes up to `depth` locks, any and in
 * any order, and then releases them. A deadlock's victim releases what it holds, and may retry. A
 * user that cancels may ask again. One that holds a single lock may downgrade it. */
#pragma once

#include "check/world.h"

/* Any step of a user, and each access of a read on the fast path. */
void users_act(world *now, action step);

/* After each call of the actor's engine: takes up the requests that it has answered. */
void users_take_answers(world *now);
