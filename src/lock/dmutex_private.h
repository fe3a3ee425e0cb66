/* What the profiler needs beyond dmutex.h. It is not installed, and may change with any release. */
#pragma once

#include <stdint.h>

struct dmutex;

/* The calling thread takes and releases locks under that identity, which is at most INT64_MAX.
 * Returns the one that it had. */
uint64_t dmutex_private_swap_thread_id(uint64_t id);

int dmutex_private_index_of(const struct dmutex *lock);

/* DMUTEX_SHARED for an operation that only reads, and else DMUTEX_EXCLUSIVE. */
int dmutex_private_mode_of(struct dmutex *lock, int operation);
