/* Hosts drive/posts.h. Each post must run once, alone inside its lock, and before all that its
 * thread later does with that lock. A batch may be sent at any time, as a progress thread does. */
#pragma once

#include "check/engines.h"

/* For the drive_host. */
post_batch *posting_batch_of(engine *host, engine_lock *lock, unsigned char **bytes);
bool posting_run(engine *host, engine_lock *lock, int operation, const void *argument, size_t size);

/* For a user that neither holds the lock nor has asked for it. */
void posting_offer_posts(const subject *tested, const world *now, int rank, int thread, int lock,
                         buffer *actions);
void posting_offer_sends(const subject *tested, const world *now, int rank, buffer *actions);

/* A post, or the sending of a batch. */
void posting_act(const driver *drive, action step);

/* After each call of the engine: runs the batches whose couriers were granted. */
void posting_deliver(const driver *drive);

/* When a user has entered. */
void posting_check_entry(const subject *tested, world *now, int rank, int thread, int lock);

bool posting_is_busy(const subject *tested, const world *now, int rank);
