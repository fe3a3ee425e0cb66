/* What the threads of the ranks do. In each attempt a user takes up to `depth` locks, any and in
 * any order, and then releases them. A deadlock's victim releases what it holds, and may retry. A
 * user that cancels may ask again. One that holds a single lock may downgrade it. */
#pragma once

#include "check/parts.h"

void users_start(const subject *tested, world *now);

/* Any step of a user, and each access of a read on the fast path. */
void users_act(const subject *tested, world *now, engine *host, action step);

/* After each call of the rank's engine: takes up the requests that it has answered. */
void users_take_answers(const subject *tested, world *now, engine *host);

bool users_are_busy(const subject *tested, const world *now, int rank);
void users_describe(const subject *tested, const world *now, int rank, description *out);
void users_view(const subject *tested, const world *now, int rank, rank_view *out);
