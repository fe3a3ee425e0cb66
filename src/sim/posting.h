/* Each rank's batches of posts (engine/drive/posts.h), within the library's limits. */
#pragma once

#include "engine/drive/posts.h"
#include "sim/world.h"

/* Pays for the post. False if it cannot wait in a batch: the caller then runs the operation. */
bool posting_add(process *self, int lock, const void *argument, size_t size);

bool posting_has_unsent(const process *self);

/* The thread sends only the batches that it has seen before. */
typedef enum batch_choice { SEND_ALL, SEND_OLD } batch_choice;

/* Has those batches ask for their locks. False if none is left waiting. */
bool posting_send(process *self, batch_choice which);

/* After an event: runs the batches that have got their lock. */
void posting_deliver(process *self);

/* For the drive_host. */
post_batch *posting_batch_of(engine *own, engine_lock *lock, unsigned char **bytes);
