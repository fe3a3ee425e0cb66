#pragma once

#include "lock/api/request.h"

/* dmutex_release. A lock that was not used takes no sequence number. */
int release_lock(dmutex *lock, bool was_used);

/* For a caller that has the guard. It keeps it. */
int acquire_guarded(dmutex *lock, lock_mode mode, int64_t deadline);

/* The same, for the fast path of a reader. True if the calling thread now holds the lock. */
bool read_at_once(dmutex *lock);

/* For a caller that has the guard. It leaves it. */
int release_guarded(dmutex *lock, bool was_used);
