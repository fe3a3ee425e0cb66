/* Hosts drive/posts.h. Each post must run once, alone inside its lock, and before all that its
 * thread later does with that lock. A batch may be sent at any time, as a progress thread does. */
#pragma once

#include "check/parts.h"

/* For the drive_host. */
post_batch *posting_batch_of(engine *host, engine_lock *lock, unsigned char **bytes);
bool posting_run(engine *host, engine_lock *lock, int operation, const void *argument, size_t size);

void posting_add(world *now, int thread, engine_lock *lock, bool reads);

/* After each call of the engine: runs the batches whose couriers were granted. */
void posting_deliver(world *now);

/* When a user has entered. */
void posting_check_entry(world *now, int thread, const engine_lock *lock);
