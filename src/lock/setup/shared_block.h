/* Memory that some ranks of one node share. It comes from /dev/shm, since MPI_Win_allocate_shared
 * depends on the one-sided component in use. */
#pragma once

#include "lock/base/peers.h"
#include "lock/words/node_block.h"

/* Collective over the set: maps zeroed memory among the ranks that name the same `creator`, one of
 * themselves. The caller has set the file's `size` and `reserved`. */
int shared_block_map(peers *all, int creator, shared_file *block);
