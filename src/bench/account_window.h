/* Accounts that lie in a window, read by get and written by put. Account i lives on rank i modulo
 * the number of ranks, and starts at 0. */
#pragma once

#include "bench/machine.h"
#include "measure/configuration.h"
#include "workload/diagnosis.h"

typedef struct account_window account_window;

/* Collective; NULL on every rank, with the reason, if there is no window to be had. Where
 * the window is the lock, an account is guarded by an epoch on its own window. Otherwise
 * one shared epoch stays open, and exclusion is the job of another lock. */
account_window *account_window_open(const rank_group *everyone, const machine *where,
                                    const configuration *config, problem *why);

/* Collective. Returns the sum of all accounts. */
int64_t account_window_close(account_window *self);

/* Where the window is the lock, for up to two accounts at a time. MPI_Win_lock may return before
 * the lock is held, so this also fetches the balance, which account_window_read then has at hand.
 */
void account_window_lock(account_window *self, int account, int lock_type);
void account_window_unlock_all(account_window *self);

int64_t account_window_read(account_window *self, int account);

/* Complete when it returns, or where the window is the lock, when the unlock does. */
void account_window_write(account_window *self, int account, int64_t balance);

/* For `partner`, whose integers take the place of accounts. */
void account_window_increment(account_window *self, int rank, int word);

/* Fills in the epochs that this rank has and awaits. Any thread may call it. */
void account_window_report(const account_window *self, rank_report *report);
