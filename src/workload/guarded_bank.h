/* The workload `bank` on accounts that their locks guard: access=carried, apply and post. */
#pragma once

#include "workload/state.h"

void run_guarded_bank(worker *self);

/* How many of one rank's posts can wait at once; 0 without access=post. */
double most_waiting_posts(const configuration *config);

/* How long one rank can keep a lock, which for posts is the time to run all that may wait. */
double longest_turn_ns(const configuration *config);

/* After the last phase, once the ledger's `deposits_by_account` counts all ranks: reads the rank's
 * share of the accounts that got any deposit, and adds what it finds to the ledger. */
void audit_accounts(worker *self);
