/* The workloads that take two locks, and the four ways to take them. */
#include "workload/steps.h"

enum { MOST_DOUBLINGS = 6 };

/* False if the attempt was given up. The first lock closes no cycle: nothing is held yet. */
static bool try_in_given_order(worker *self, const stamp *entry) {
    workload_run *run = self->run;
    stamp first = new_entry(self, entry->locks[0], false, 0);
    rank_acquire(self->host, &first);
    bool is_timed = strategy_of(run->config) == DEADLOCK_TIMEOUT;
    int64_t patience_ns =
        is_timed ? run->config->workload_params[PAIR_PARAM_PATIENCE] : UNLIMITED_PATIENCE;
    int64_t stuck_since = is_timed ? time_now(self) : 0;
    if (rank_acquire_second(self->host, entry->locks[1], patience_ns, &stuck_since))
        return true;

    /* The release counts as a critical section of the first lock, so the proof must have it. */
    enter(self, &first);
    rank_release_at(self->host, &first, first.enter);
    if (run->lock.is_numbered)
        prove(self, &first);
    run->tally.deadlocks++;
    histogram_add(&run->tally.resolution, first.enter - stuck_since, 1);
    return false;
}

/* Ranks that gave up together must not come back together. */
static void back_off(worker *self, int failures) {
    int doublings = failures < MOST_DOUBLINGS ? failures : MOST_DOUBLINGS;
    uint64_t longest = (uint64_t)self->config->workload_params[PAIR_PARAM_PATIENCE] << doublings;
    int64_t pause = (int64_t)rng_below(&self->random, longest);
    /* Idling past the end would count against the throughput of all. */
    int64_t left = self->run->end - time_now(self);
    compute_for(self, left > 0 && pause > left ? left : pause);
}

static void section_with_pair(worker *self, int first, int second, section_body *body) {
    deadlock_strategy strategy = strategy_of(self->config);
    stamp entry = new_entry(self, first, false, time_now(self));
    entry.locks[1] = second;
    int64_t retried = entry.request;
    if (strategy == DEADLOCK_ORDER)
        rank_acquire(self->host, &entry);
    for (int failures = 0; strategy != DEADLOCK_ORDER && !try_in_given_order(self, &entry);) {
        if (strategy == DEADLOCK_TIMEOUT)
            back_off(self, failures++);
        retried = time_now(self);
    }
    use_locks(self, &entry, entry.request, body);
    self->run->tally.wasted_ns += (uint64_t)(retried - entry.request);
}

static int64_t transfer(worker *self, const stamp *entry) {
    int64_t amount = draw_amount(self);
    int64_t source = rank_ask_account(self->host, (account_question){false, entry->locks[0]});
    int64_t target = rank_ask_account(self->host, (account_question){false, entry->locks[1]});
    compute_for(self, self->config->hold_ns);
    rank_ask_account(self->host, (account_question){true, entry->locks[0], source - amount});
    rank_ask_account(self->host, (account_question){true, entry->locks[1], target + amount});
    return time_now(self);
}

void run_transfer(worker *self) {
    do {
        int source = draw_lock(self);
        int target = source;
        while (target == source)
            target = draw_lock(self);
        section_with_pair(self, source, target, transfer);
    } while (think(self, time_now(self)) < self->run->end);
}

void run_philosophers(worker *self) {
    do
        section_with_pair(self, self->rank, (self->rank + 1) % self->config->ranks, hold);
    while (think(self, time_now(self)) < self->run->end);
}
