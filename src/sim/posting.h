/* Each rank's batches of posts (engine/drive/posts.h), within the library's limits. */
#pragma once

#include "engine/drive/posts.h"
#include "sim/process.h"

typedef struct posting posting;

/* Runs an operation for the holder of the lock, and says whether it wrote. It lets no time pass. */
typedef bool operation_runner(void *context, process *holder, int lock, const void *argument);

posting *posting_open(const world *all, operation_runner *run, void *context);

/* False if the post cannot wait in a batch. The caller then runs the operation itself. */
bool posting_add(process *self, int lock, const void *argument, size_t size);

bool posting_has_unsent(const process *self);

/* Whether the batch of that lock, which must have one, has asked for it. */
bool posting_is_sent(const process *self, int lock);

/* The thread sends only the batches that it has seen before. */
typedef enum batch_choice { SEND_ALL, SEND_OLD } batch_choice;

/* Has those batches ask for their locks. False if none is left waiting. */
bool posting_send(process *self, batch_choice which);

/* After an event: runs the batches that have got their lock. */
void posting_deliver(process *self);

/* For the drive_host. */
post_batch *posting_batch_of(engine *own, engine_lock *lock, unsigned char **bytes);
bool posting_run(engine *own, engine_lock *lock, int operation, const void *argument, size_t size);
