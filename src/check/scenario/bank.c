#include "check/scenario/bank.h"

#include <inttypes.h>

void bank_read(bank *self, world *now, int rank) {
    self->has_read[rank] = true;
    self->read[rank] = self->balance;
    world_note(now, rank, "reads the balance: %" PRId64, self->balance);
}

void bank_deposit(bank *self, world *now, int rank, int64_t amount) {
    if (!self->has_read[rank])
        bank_read(self, now, rank);
    int64_t written = self->read[rank] + amount;
    self->due += amount;
    world_note(now, rank, "deposits %" PRId64 " and writes the balance: %" PRId64, amount, written);
    if (self->read[rank] != self->balance)
        world_fail(now, "lost-deposit",
                   "rank %d writes %" PRId64 " over the %" PRId64
                   " that rank %d wrote; the balance should be %" PRId64,
                   rank, written, self->balance, self->last_writer, self->due);
    self->has_read[rank] = false;
    self->balance = written;
    self->last_writer = rank;
}
