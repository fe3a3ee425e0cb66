/* An account that ranks read and write, with the lock or without. It knows nothing of the lock. */
#pragma once

#include "check/plan.h"
#include "check/world.h"

typedef struct bank {
    int64_t balance;
    int64_t due; /* if no deposit had been lost */
    int last_writer;
    bool has_read[MOST_RANKS];
    int64_t read[MOST_RANKS];
} bank;

void bank_read(bank *self, world *now, int rank);

/* Writes what the rank has read, plus the amount. A rank that has not read does so first. */
void bank_deposit(bank *self, world *now, int rank, int64_t amount);
