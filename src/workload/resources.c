#include "workload/resources.h"

#include "workload/steps.h"

enum { MOST_DOUBLINGS = 6 };

static int64_t draw_amount(worker *self) {
    return 1 + (int64_t)rng_below(&self->random, LARGEST_AMOUNT);
}

static void hold_from_now(worker *self) {
    int64_t now = time_now(self);
    compute_until(self, now, now + self->run->config->hold_ns);
}

static int64_t read_account(worker *self, int account) {
    return self->run->host->read_account(self->context, account);
}

static void write_account(worker *self, int account, int64_t balance) {
    self->run->host->write_account(self->context, account, balance);
}

static int64_t deposit_or_look(worker *self, const stamp *entry) {
    if (entry->is_shared) {
        read_account(self, entry->locks[0]);
        hold_from_now(self);
        return time_now(self);
    }
    int64_t amount = draw_amount(self);
    int64_t balance = read_account(self, entry->locks[0]);
    hold_from_now(self);
    write_account(self, entry->locks[0], balance + amount);
    self->run->ledger.deposited += amount;
    return time_now(self);
}

void run_bank(worker *self) {
    int64_t now = time_now(self);
    do {
        critical_section(self->run->host, self, draw_lock(self), now, now, deposit_or_look);
        now = think(self, time_now(self));
    } while (now < self->run->end);
}

/* False if the attempt was given up. The first lock closes no cycle: nothing is held yet. */
static bool try_in_given_order(worker *self, const int32_t locks[2]) {
    workload_run *run = self->run;
    held_locks first = {{locks[0], NO_LOCK}};
    run->host->acquire(self->context, first.locks);
    bool is_timed = strategy_of(run->config) == DEADLOCK_TIMEOUT;
    int64_t patience_ns =
        is_timed ? run->config->workload_params[PAIR_PARAM_PATIENCE] : UNLIMITED_PATIENCE;
    int64_t stuck_since = is_timed ? time_now(self) : 0;
    if (run->host->acquire_second(self->context, locks[1], patience_ns, &stuck_since))
        return true;

    /* The release counts as a critical section of the first lock, so the proof must have it. */
    int64_t entered = enter(self->run->host, self, &first);
    run->host->release_at(self->context, first.locks, entered);
    prove_entry(self, &first);
    run->tally.deadlocks++;
    histogram_add(&run->tally.resolution, entered - stuck_since, 1);
    return false;
}

/* Ranks that gave up together must not come back together. */
static void back_off(worker *self, int failures) {
    const workload_run *run = self->run;
    int doublings = failures < MOST_DOUBLINGS ? failures : MOST_DOUBLINGS;
    uint64_t longest = (uint64_t)run->config->workload_params[PAIR_PARAM_PATIENCE] << doublings;
    int64_t now = time_now(self);
    int64_t until = now + (int64_t)rng_below(&self->random, longest);
    /* Idling past the end would count against the throughput of all. */
    compute_until(self, now, now < run->end && until > run->end ? run->end : until);
}

static void acquire_pair(worker *self, const stamp *entry) {
    deadlock_strategy strategy = strategy_of(self->run->config);
    if (strategy == DEADLOCK_ORDER) {
        self->run->host->acquire(self->context, entry->locks);
        return;
    }
    int64_t retried = entry->request;
    for (int failures = 0; !try_in_given_order(self, entry->locks); failures++) {
        if (strategy == DEADLOCK_TIMEOUT)
            back_off(self, failures);
        retried = time_now(self);
    }
    self->run->tally.wasted_ns += (uint64_t)(retried - entry->request);
}

static void section_with_pair(worker *self, int first, int second, int64_t now,
                              section_body *body) {
    stamp entry = {.request = now, .rank = self->rank, .locks = {first, second}};
    acquire_pair(self, &entry);
    held_locks held = locks_of(&entry);
    use_locks(self->run->host, self, &entry, &held, now, body);
}

static int64_t transfer(worker *self, const stamp *entry) {
    int64_t amount = draw_amount(self);
    int64_t source = read_account(self, entry->locks[0]);
    int64_t target = read_account(self, entry->locks[1]);
    hold_from_now(self);
    write_account(self, entry->locks[0], source - amount);
    write_account(self, entry->locks[1], target + amount);
    return time_now(self);
}

void run_transfer(worker *self) {
    do {
        int source = draw_lock(self);
        int target = source;
        while (target == source)
            target = draw_lock(self);
        section_with_pair(self, source, target, time_now(self), transfer);
    } while (think(self, time_now(self)) < self->run->end);
}

void run_philosophers(worker *self) {
    int left = self->rank;
    int64_t now = time_now(self);
    do {
        section_with_pair(self, left, (left + 1) % self->run->config->ranks, now, hold);
        now = think(self, time_now(self));
    } while (now < self->run->end);
}
