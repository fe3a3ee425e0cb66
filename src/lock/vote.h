/* Decisions that come out the same on every survivor, whoever dies meanwhile. A process rebuilds
 * one set at a time, since Open MPI's shrink blocks. */
#pragma once

#include "lock/set.h"

/* Bits that stand in the verdict only if every survivor has set them. */
enum { VOTE_IS_WELL = 1, VOTE_MAY_RETRY = 2, VOTE_STAYS = 4, VOTE_LEAVES = 8, VOTE_HAS_TURN = 16 };

/* Collective over the survivors. It serves the process's locks while it waits, and calls
 * `meanwhile`, which may be NULL. If a rank has died, the verdict is not well but may be retried.
 */
int vote(MPI_Comm comm, int *votes, dmutex_callback *meanwhile, void *context);

/* The same, but the dead simply do not count. */
int vote_among_living(MPI_Comm comm, int *votes);

/* Collective over survivors that have met: waits until all their processes give this set the turn,
 * and takes its guard. After an error there is no turn to end. */
int vote_begin_turn(dmutex_set *set);
void vote_end_turn(dmutex_set *set);
