/* Finds out where the ranks of a set run. */
#pragma once

#include "lock/base/peers.h"

/* Collective: fills in `nodes` and `oversubscribed`. */
int survey_nodes(peers *all);

/* A hash of the host's name; not negative. */
int64_t survey_host_key(void);
