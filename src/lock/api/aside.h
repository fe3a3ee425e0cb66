/*
 * A non-blocking request that is open, but stays out of the lock's queue between its calls.
 *
 * A reader that is granted the exclusive lock must issue a permit and pass the lock on. With no
 * thread to do that, one that computes would shut out the other readers. It keeps its place unless
 * its turn comes meanwhile, and after it has lost a few turns to writers it stays in the queue.
 *
 * All of it runs under the guard. A lock has at most one such request, and then no other.
 */
#pragma once

#include "lock/api/request.h"

/* For a request that the engine has not seen. */
void aside_begin(dmutex_request *request, engine_user user, lock_mode mode);

/* At the end of a call that leaves `request` pending. */
void aside_step_out_if_reader(dmutex_request *request);

/* Gives lock->aside back to the engine. */
void aside_return(dmutex *lock);

/* Ends it without the engine. */
void aside_drop(dmutex *lock);
