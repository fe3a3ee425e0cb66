/* Keeps this rank's accounts, and reads and writes other ranks' by message. It does no locking:
 * that is the lock's job. */
#pragma once

#include "bench/ranks.h"
#include "workload/account.h"

/* It answers whenever this rank waits, for a lock of `set` too. A thread answers while the rank
 * computes or blocks in MPI. */
void account_server_open(dmutex_set *set, int accounts);

/* Once no rank has a question under way. */
void account_server_close(dmutex_set *set);

/* Even a write returns only with the answer: a release does not flush the caller's own messages. */
int64_t account_server_ask(account_question question);
