#pragma once

#include "lock/set/set.h"

/* dmutex_set_flush, for a set that need not have data. */
int flush_posts(dmutex_set *set);
