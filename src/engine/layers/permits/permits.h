/*
 * Shared mode above any exclusive lock: permits to read.
 *
 * A reader raises a flag in a cache line of its own, and is inside if its permit is still there.
 * Without one it queues for the exclusive lock, issues the permit, and passes the lock on. A writer
 * takes the exclusive lock, recalls the permits, and waits until every flag is down. So both wait
 * in one fair queue, and only the holder of the exclusive lock issues or recalls.
 *
 * That permits are out is a flag below the count, which travels with the exclusive lock anyway: a
 * writer that follows a writer does nothing more than test it. The flag is cleared only by a write
 * that is counted. A recall that is given up therefore leaves the next writer to recall again.
 */
#pragma once

#include "engine/layers/layout.h"

/* Over a memory lock, and over a protocol. */
extern const layer_kind word_permits_layer, message_permits_layer;

acquisition permits_acquire(layer *base, engine_lock *lock);
bool permits_release(layer *base, engine_lock *lock);

/* For an idle lock: true if the reader has a permit, and is now inside. The host puts none of these
 * accesses off. */
bool permits_read_at_once(layer *base, engine_lock *lock);
