/* What the ranks of one node have in common. All of it is collective over the set. */
#pragma once

#include "lock/set.h"

/* Fills in the set's placement and `oversubscribed`; placement_storage is allocated already. */
int node_survey(dmutex_set *set);
