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

#include "engine/core/engine.h"

void win_lock_model_open(void);

/* Both block, and the first then grants the lock. */
void win_lock_model_acquire(engine *own, engine_lock *lock);
void win_lock_model_release(engine *own, engine_lock *lock);
