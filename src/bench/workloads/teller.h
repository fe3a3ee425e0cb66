/* Keeps this rank's accounts, and reads and writes other ranks' by message. It does no locking:
 * that is the lock's job. Account i lives on rank i modulo the number of ranks, and starts at 0. */
#pragma once

#include "bench/workloads/worker.h"

typedef struct teller teller;

/* Collective. A thread answers while this rank computes or blocks in MPI. */
teller *teller_open(const team *everyone, int accounts);

/* Collective, once no request is under way. Returns the sum of all accounts. */
int64_t teller_close(teller *self);

/* Answers what has arrived. Takes a teller; for dmutex_set_on_wait. */
void teller_serve(void *context);

int64_t account_read(worker *self, int account);

/* Returns when the keeper has it: a release does not flush the caller's own messages. */
void account_write(worker *self, int account, int64_t balance);
