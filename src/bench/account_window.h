/* Accounts that lie in a window, read by get and written by put. */
#pragma once

#include "workload/diagnosis.h"
#include "workload/host.h"

/* Collective; false on every rank, with the reason, if there is no window to be had. Where
 * the window is the lock, an account is guarded by an epoch on its own window. Otherwise
 * one shared epoch stays open, and exclusion is the job of another lock. */
bool account_window_open(const configuration *config, problem *why);

/* Collective, whether or not it is open. */
void account_window_close(void);

/* Where the window is the lock: epochs on up to two accounts at a time, as users of MPI_Win_lock
 * write them. That may return before the lock is held, so these also fetch the balance. */
void account_window_lock(const stamp *entry);
void account_window_unlock_all(void);

/* A write is complete when it returns, or where the window is the lock, when the unlock does. */
int64_t account_window_ask(account_question question);

/* For `partner`, whose integers take the place of accounts. */
void account_window_increment(int rank, int word);

/* Fills in the epochs that this rank has and awaits. Any thread may call it. */
void account_window_report(rank_report *report);
