/* The workload `partner`: each rank updates integers of the rank half the job away, a few of them
 * under the lock. It follows a benchmark in Adrian Uffmann's thesis (LMU Munich, 2022). */
#include "workload/steps.h"

static int inside_of(const worker *self) {
    return (int)self->config->workload_params[PARTNER_PARAM_INSIDE];
}

static void increment(worker *self, int word) {
    int ranks = self->config->ranks;
    rank_increment(self->host, (self->rank + ranks / 2) % ranks, word);
}

static int64_t work_inside(worker *self, const stamp *entry) {
    for (int word = 0; word < inside_of(self); word++)
        increment(self, word);
    return inside_of(self) ? time_now(self) : entry->enter;
}

/* No longer than the phase. The clock is read seldom, since it costs as much as an operation in
 * shared memory. Returns the time. */
static int64_t work_outside(worker *self, int operations) {
    enum { OPERATIONS_PER_LOOK = 8 };
    for (int word = inside_of(self); word < operations; word++) {
        if (word % OPERATIONS_PER_LOOK == 0 && time_now(self) >= self->run->end)
            break;
        increment(self, word);
    }
    return time_now(self);
}

static int draw_operations(worker *self) {
    uint64_t ranks = (uint64_t)self->config->ranks;
    uint64_t choices = (PARTNER_MOST_PER_RANK - PARTNER_FEWEST_PER_RANK) * ranks + 1;
    return (int)(PARTNER_FEWEST_PER_RANK * ranks + rng_below(&self->random, choices));
}

/* A round lasts milliseconds on a cluster. If all ranks began one together, a short phase would
 * lack half an entry for each, so a rank begins at a random point of a round. */
static int draw_rest_of_round(worker *self) {
    for (;;) {
        int operations = draw_operations(self);
        int rest = (int)rng_below(&self->random, (uint64_t)partner_words(self->config));
        if (rest < operations)
            return rest;
    }
}

void run_partner(worker *self) {
    int64_t now = work_outside(self, draw_rest_of_round(self));
    do {
        critical_section(self, 0, now, now, work_inside);
        now = work_outside(self, draw_operations(self));
    } while (now < self->run->end);
}
