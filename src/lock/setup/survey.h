/* Finds out where the ranks of a set run. */
#pragma once

#include "lock/base/peers.h"

/* Collective: fills in `nodes` and `oversubscribed`. `nodes_storage` is allocated already. */
int survey_nodes(peers *all);
