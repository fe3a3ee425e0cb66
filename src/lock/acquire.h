#pragma once

#include "lock/set.h"

/* dmutex_release. A lock that was not used takes no sequence number. */
int release_lock(dmutex *lock, bool was_used);

/* Under the guard: DMUTEX_ERR_NOT_HELD unless the calling thread holds the lock, in either mode. */
int require_holder(const dmutex *lock);
