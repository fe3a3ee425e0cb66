/* Brings the ranks' records together into the row, and judges them. All of it is collective. */
#pragma once

#include "bench/driver.h"

/* Leaves the worker's stamps on the common clock. */
void evaluate_timed_phase(repetition *self);

/* True on every rank if it found a violation. */
bool evaluate_untimed_pass(repetition *self);

/* Reads the accounts, and closes those that the locks do not guard. */
void evaluate_accounts(repetition *self);
