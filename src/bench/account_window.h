/* Accounts that lie in a window, read by get and written by put. */
#pragma once

#include "bench/machine.h"
#include "workload/diagnosis.h"
#include "workload/host.h"

typedef struct account_window account_window;

/* Collective; NULL on every rank, with the reason, if there is no window to be had. Where
 * the window is the lock, an account is guarded by an epoch on its own window. Otherwise
 * one shared epoch stays open, and exclusion is the job of another lock. */
account_window *account_window_open(const rank_group *everyone, const machine *where,
                                    const configuration *config, problem *why);

/* Collective. */
void account_window_close(account_window *self);

/* Where the window is the lock: epochs on up to two accounts at a time, as users of MPI_Win_lock
 * write them. That may return before the lock is held, so these also fetch the balance. */
void account_window_lock(account_window *self, const stamp *entry);
void account_window_unlock_all(account_window *self);

/* A write is complete when it returns, or where the window is the lock, when the unlock does. */
int64_t account_window_ask(account_window *self, account_question question);

/* For `partner`, whose integers take the place of accounts. */
void account_window_increment(account_window *self, int rank, int word);

/* Fills in the epochs that this rank has and awaits. Any thread may call it. */
void account_window_report(const account_window *self, rank_report *report);
