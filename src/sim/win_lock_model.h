/*
 * `mpi-win-lock`. Its code is the MPI library's, so this is a model: the lock's home keeps a FIFO
 * queue, and an entry is three operations there: the lock, the get that proves it, and the unlock.
 * Shared requests that follow each other in the queue are granted together.
 *
 * Where atomics need their target, all three are messages that the home rank answers, as in MPICH,
 * even within its node. Elsewhere each costs an atomic on the lock's word, and waiters cause no
 * traffic.
 */
#pragma once

#include "sim/process.h"

#define WIN_LOCK_MODEL_NOTE                                                                        \
    "model: a FIFO queue on the home rank stands in for MPI's own lock, whose code is not "        \
    "simulated"

typedef struct win_lock_model win_lock_model;

win_lock_model *win_lock_model_open(const world *all, int locks);
void win_lock_model_acquire(win_lock_model *self, process *caller, int lock, bool is_shared);
void win_lock_model_release(win_lock_model *self, process *caller, int lock);
