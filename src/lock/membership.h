/* Who belongs to a set with survive=yes: how its survivors meet, and leave the dead behind. */
#pragma once

#include "lock/set.h"

/* Each survivor comes here to recover, or to free the set. The verdict is well if the set has not
 * failed; otherwise it has now failed on this rank too. */
int membership_meet(peers *all, bool stays, int *verdict);

/* In the set's turn (see vote.h): moves `all` to a communicator of those who stay, and clears its
 * failure. `all->former` then has each rank's number before. The nodes are left to the caller. */
int membership_regroup(peers *all, bool some_leave);

/* For a rank that frees the set: those who recover meanwhile go on without it. */
void membership_leave(dmutex_set *set);
