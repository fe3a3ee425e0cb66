/* What must hold when a user is granted a lock: exclusion, and the right sequence number. */
#pragma once

#include "check/parts.h"

/* Call it before the lock counts as held. */
void entry_check(const subject *tested, world *now, int rank, const engine_lock *lock,
                 bool is_reader);

/* Its second half, for a holder that has downgraded. */
void entry_check_sequence(const subject *tested, world *now, int rank, const engine_lock *lock);

/* For a post that runs: nobody holds the lock but its owner on this rank. */
void entry_check_alone(const subject *tested, world *now, int rank, const engine_lock *lock);
