/* Collective steps during which this rank goes on answering for all its locks: a peer may need an
 * answer before it can join. The caller holds no guard, but for a recovery that holds its set's.
 *
 * Each returns the set's failure as soon as there is one, on any rank. MPI cannot cancel a
 * collective, so the set's memory must then stay in place. */
#pragma once

#include "lock/base/peers.h"

/* The largest of the ranks' codes, on a communicator that no set owns yet. */
int collective_meet(MPI_Comm comm, int code);

/* On the set's communicator, or during creation on a part of it. */
int collective_reduce_on(peers *all, MPI_Comm comm, int64_t *values, int count, MPI_Op operation);

static inline int collective_reduce(peers *all, int64_t *values, int count, MPI_Op operation) {
    return collective_reduce_on(all, all->route.comm, values, count, operation);
}

/* By OR, so it also gathers what each rank has put into zeroed memory. After an error `bytes` must
 * not be freed. */
int collective_merge_bits(peers *all, void *bytes, size_t count);

/* Returns, on every rank, the code and the particulars of the lowest rank that failed. */
int collective_agree(peers *all, int code);

/* DMUTEX_ERR_BUSY on every rank if any `is_busy`. */
int collective_require_unused(peers *all, bool is_busy);
