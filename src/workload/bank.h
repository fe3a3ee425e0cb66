/* What hosts need to know of the accounts. */
#pragma once

#include "workload/worker.h"

/* How many of one rank's posts can wait at once; 0 without access=post. */
double most_waiting_posts(const configuration *config);

/* After the last phase, once `deposits_by_account` counts all ranks: reads the rank's share of the
 * accounts, and adds what it finds to the books. */
void audit_accounts(worker *self);
