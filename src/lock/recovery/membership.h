/* Who belongs to a set with survive=yes. Both calls are collective over survivors that have met,
 * and block. */
#pragma once

#include "lock/set/set.h"

/* Narrows the set's peers to those who live and stay, and clears its failure. `former` then has
 * each rank's number before. The nodes are left to the caller. */
int membership_regroup(dmutex_set *set, bool some_leave);

/* For a rank that frees the set while others recover it. */
int membership_leave(dmutex_set *set);
