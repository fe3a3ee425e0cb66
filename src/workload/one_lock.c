#include "workload/one_lock.h"

#include "workload/steps.h"

void run_loop(worker *self) {
    int64_t now = time_now(self);
    do {
        critical_section(self, 0, now, now, hold);
        now = think(self, time_now(self));
    } while (now < self->run->end);
}

/* Arrivals do not wait for the lock: one that is late counts its wait from when it was due. */
void run_rate(worker *self) {
    workload_run *run = self->run;
    int64_t due = run->start + draw_arrival_gap(run->config, &self->random);
    if (due >= run->end)
        due = run->start + (int64_t)rng_below(&self->random, (uint64_t)(run->end - run->start));
    int64_t now = time_now(self);
    do {
        critical_section(self, 0, due, compute_until(self, now, due), hold);
        due += draw_arrival_gap(run->config, &self->random);
        now = time_now(self);
    } while (due < run->end && now < run->end);

    if (due < run->end) {
        int64_t overdue = run->end - due;
        uint64_t missed = 1 + (uint64_t)((double)overdue / mean_arrival_gap(run->config));
        run->tally.missed_arrivals += missed;
        histogram_add_backlog(&run->tally.acquire[0], overdue, missed);
    }
    compute_until(self, now, run->end);
}
