/* Records on their way to or from a peer's window, where a flush would block for as long as that
 * peer computes. The engine repeats a transfer until it is done. */
#pragma once

#include "engine/core/engine.h"

#include <mpi.h>

typedef struct open_transfers {
    struct open_transfer *first;
} open_transfers;

/* Begins the transfer for `lock`, or looks for its end. Returns MPI's result. */
int open_transfers_try(open_transfers *self, MPI_Win window, int lock, const window_transfer *moved,
                       bool *is_done);

/* 0 if the lock has none. */
int64_t open_transfers_begun_at(const open_transfers *self, int lock);

/* Without `may_wait`, MPI keeps the transfers that are not over, and their memory. */
void open_transfers_close(open_transfers *self, bool may_wait);
