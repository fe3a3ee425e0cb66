#pragma once

#include "lock/set.h"

/* dmutex_release. A lock that was not used takes no sequence number. */
int release_lock(dmutex *lock, bool was_used);
