/* The workload `rate`. Arrivals do not wait for the lock: one that is late counts its wait from
 * when it was due. */
#include "workload/steps.h"

static void count_missed_arrivals(workload_run *run, int64_t overdue) {
    uint64_t missed = 1 + (uint64_t)((double)overdue / mean_arrival_gap(run->config));
    uint64_t reads = (uint64_t)llround((double)missed * run->config->read_fraction);
    run->tally.missed_arrivals += missed;
    histogram_add_backlog(&run->tally.acquire[0], overdue, missed);
    histogram_add_backlog(&run->tally.by_mode[0], overdue, missed - reads);
    histogram_add_backlog(&run->tally.by_mode[1], overdue, reads);
}

void run_rate(worker *self) {
    workload_run *run = self->run;
    int64_t due = run->start + draw_arrival_gap(run->config, &self->random);
    if (due >= run->end)
        due = run->start + (int64_t)rng_below(&self->random, (uint64_t)(run->end - run->start));
    int lock = next_lock(self);
    int64_t now = time_now(self);
    do {
        critical_section(self, lock, due, think_until(self, now, due), hold);
        lock = next_lock(self);
        due += draw_arrival_gap(run->config, &self->random);
        now = time_now(self);
    } while (due < run->end && now < run->end);

    if (due < run->end)
        count_missed_arrivals(run, run->end - due);
    think_until(self, now, run->end);
}
