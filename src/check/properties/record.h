/* A holder finds the lock's record as the last writer left it, and nobody changes it meanwhile. The
 * bytes of each version are known in advance, so they add no states. */
#pragma once

#include "check/parts.h"

/* These do nothing to the record of a lock that guards no data. */

/* When a user enters, and when a reader leaves. */
void record_check(world *now, const engine *host, engine_lock *lock, bool is_writer);

/* A writer keeps the record half written while it is inside. The end is a record_write. */
void record_begin_write(const engine *host, engine_lock *lock);
void record_end_write(world *now, const engine *host, engine_lock *lock);

/* Counts an exclusive section, and leaves the next version. */
void record_write(world *now, const engine *host, engine_lock *lock);
