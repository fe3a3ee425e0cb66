/* Keeps this rank's accounts, and reads and writes other ranks' by message. It does no locking:
 * that is the lock's job. */
#pragma once

#include "bench/ranks.h"
#include "workload/account.h"

typedef struct account_server account_server;

/* Collective. A thread answers while this rank computes or blocks in MPI. */
account_server *account_server_open(const rank_group *everyone, int accounts);

/* Collective, once no request is under way. */
void account_server_close(account_server *self);

/* Answers what has arrived. Takes the server; for dmutex_set_on_wait. */
void account_server_serve(void *context);

/* Even a write returns only with the answer: a release does not flush the caller's own messages. */
int64_t account_server_ask(account_server *self, const poller *waiting, account_question question);
