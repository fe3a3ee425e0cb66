/* Who belongs to a set with survive=yes. Both calls are collective over survivors that have met,
 * and block. */
#pragma once

#include "lock/recovery/vote.h"

/* Narrows the peers to those who live and stay, and clears their failure. The nodes are left to the
 * caller. */
int membership_regroup(ballot *voter, bool some_leave);

/* For a rank that frees the set while others recover it. */
int membership_leave(ballot *voter);
