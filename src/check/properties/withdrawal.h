/* A lock that needs no progress thread must be rid of an abandoned request when the call that
 * abandons it returns, since that rank may never call again. */
#pragma once

#include "check/engines.h"

/* After each step of the rank. */
void withdrawal_check(const engines *hosted, world *now, int rank);
