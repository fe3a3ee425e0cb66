/* Who belongs to a set with survive=yes. These are the steps that end the same way on every
 * survivor, whoever dies meanwhile. */
#pragma once

#include "lock/peers.h"

/* Bits that stand in the verdict only if every survivor has set them. */
enum { VOTE_IS_WELL = 1, VOTE_MAY_RETRY = 2, VOTE_STAYS = 4, VOTE_LEAVES = 8 };

/* Collective over the survivors. It serves the process's locks while it waits, and calls
 * `meanwhile`, which may be NULL. If a rank has died, the verdict is not well but may be retried.
 */
int membership_vote(MPI_Comm comm, int *votes, dmutex_callback *meanwhile, void *context);

/* Each survivor comes here to recover, or to free the set. The verdict is well if the set has not
 * failed; otherwise it has now failed on this rank too. */
int membership_meet(peers *all, bool stays, int *verdict);

/* After a meeting or vote that was not well: moves `all` to a communicator of those who stay, and
 * clears its failure. `all->former` then has each rank's number before. The nodes are left to the
 * caller. */
int membership_regroup(peers *all, bool some_leave);

/* For a rank that frees the set: those who recover meanwhile go on without it. */
void membership_leave(peers *all);
