/*
 * Calls that must return in time, where an answer comes only when a peer calls MPI and no thread
 * can wait for it in the caller's place.
 *
 * MPI cannot take back an atomic, and a rank that has sent one may own the lock without knowing. So
 * the steps that follow must be made although the call has returned. Where MPI can run them from
 * within the program's other calls, they are left to it. Elsewhere the call makes them itself, and
 * begins only once the lock's home has answered.
 */
#pragma once

#include "lock/set/set.h"

/* How long a try waits for a peer that may be computing. */
#define TRY_PATIENCE_NS (50 * NS_PER_MS)

static inline bool peers_may_be_absent(const dmutex_set *set) {
    return set->host.window.puts_off || (set->layout.choice->protocol && !set_needs_thread(set));
}

/* All of these run under the guard, which those that wait may let go of meanwhile. */

/* False if the call must not ask for the lock, since the home has not answered by `deadline`. */
bool absence_await_home(dmutex *lock, int64_t deadline);

/* Whether an access is so young that its answer is worth waiting for, past the caller's limit. */
bool absence_expects_answer(const dmutex *lock);

/* Before a call with a limit returns: ends the steps that are under way, or leaves them to MPI. */
void absence_settle(dmutex *lock);
