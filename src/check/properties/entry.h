/* What must hold when a user is granted a lock: exclusion, and the right sequence number. */
#pragma once

#include "check/parts.h"

/* Call it before the lock counts as held. */
void entry_check(const subject *tested, world *now, int rank, const engine_lock *lock,
                 bool is_reader);
