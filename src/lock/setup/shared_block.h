/* Memory that some ranks of one node share. It comes from /dev/shm, since MPI_Win_allocate_shared
 * depends on the one-sided component in use. */
#pragma once

#include "lock/base/peers.h"

typedef struct shared_block {
    void *base;
    size_t size;
} shared_block;

/* Collective over the set: maps zeroed memory among the ranks that name the same `creator`, one of
 * themselves. */
int shared_block_map(peers *all, int creator, size_t size, shared_block *block);
void shared_block_unmap(shared_block *block);
