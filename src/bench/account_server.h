/* Keeps this rank's accounts, and reads and writes other ranks' by message. It does no locking:
 * that is the lock's job. Account i lives on rank i modulo the number of ranks, and starts at 0. */
#pragma once

#include "bench/polling.h"
#include "bench/ranks.h"

typedef struct account_server account_server;

/* Collective. A thread answers while this rank computes or blocks in MPI. */
account_server *account_server_open(const rank_group *everyone, int accounts);

/* Collective, once no request is under way. Returns the sum of all accounts. */
int64_t account_server_close(account_server *self);

/* Answers what has arrived. Takes the server; for dmutex_set_on_wait. */
void account_server_serve(void *context);

int64_t account_server_read(account_server *self, const poller *waiting, int account);

/* Returns when the keeper has it: a release does not flush the caller's own messages. */
void account_server_write(account_server *self, const poller *waiting, int account,
                          int64_t balance);
