/* What the ranks of one node have in common. All of it is collective over the set. */
#pragma once

#include "lock/set.h"

/* Fills in the set's placement and `oversubscribed`; placement_storage is allocated already. */
int node_survey(dmutex_set *set);

typedef struct shared_block {
    void *base;
    size_t size;
} shared_block;

/* Maps zeroed memory among the ranks that name the same `creator`, one of themselves. POSIX shared
 * memory, since MPI_Win_allocate_shared depends on the one-sided component in use. */
int shared_block_map(dmutex_set *set, int creator, size_t size, shared_block *block);
void shared_block_unmap(shared_block *block);
