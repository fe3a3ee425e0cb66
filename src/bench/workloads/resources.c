/* The workloads on many locks, and the four ways to take two of them. */
#include "bench/workloads/account_server.h"
#include "bench/workloads/account_window.h"
#include "measure/row.h"

#include <stdlib.h>

enum { LARGEST_AMOUNT = 100, MOST_DOUBLINGS = 6 };

double *account_popularity(const configuration *config) {
    int64_t zipf = config->workload_params[TRANSFER_PARAM_ZIPF];
    if (config->workload != WORKLOAD_TRANSFER || !zipf)
        return NULL;
    double *cumulative = or_exit(calloc((size_t)config->resources, sizeof *cumulative));
    double sum = 0;
    for (int i = 0; i < config->resources; i++)
        cumulative[i] = sum += pow(i + 1, -(double)zipf / DECIMAL_PARAM_SCALE);
    return cumulative;
}

static int draw_account(worker *self) {
    int low = 0;
    int high = self->config->resources - 1;
    if (!self->popularity)
        return (int)rng_below(&self->random, (uint64_t)high + 1);
    double point = rng_unit(&self->random) * self->popularity[high];
    while (low < high) {
        int middle = (low + high) / 2;
        if (self->popularity[middle] <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int64_t draw_amount(worker *self) {
    return 1 + (int64_t)rng_below(&self->random, LARGEST_AMOUNT);
}

static void hold_from_now(worker *self) {
    int64_t now = now_ns();
    compute_until(self, now, now + self->config->hold_ns);
}

static int64_t account_read(worker *self, int account) {
    return self->window ? account_window_read(self->window, account)
                        : account_server_read(self, account);
}

static void account_write(worker *self, int account, int64_t balance) {
    if (self->window)
        account_window_write(self->window, account, balance);
    else
        account_server_write(self, account, balance);
}

/* As users of MPI_Win_lock write it: lock, get, flush, put, unlock. `second` may be NO_LOCK. */
static void section_in_epochs(worker *self, int first, int second, int64_t now,
                              section_body *body) {
    stamp entry = {.request = now, .rank = self->world.rank, .locks = {first, second}};
    bool swaps = second != NO_LOCK && second < first && strategy_of(self->config) == DEADLOCK_ORDER;
    account_window_lock(self->window, entry.locks[swaps]);
    if (second != NO_LOCK)
        account_window_lock(self->window, entry.locks[!swaps]);
    entry.enter = now_ns();
    entry.release = body(self, &entry);
    account_window_unlock_all(self->window);
    record(self, &entry, now, false);
}

static int64_t deposit(worker *self, const stamp *entry) {
    int64_t amount = draw_amount(self);
    int64_t balance = account_read(self, entry->locks[0]);
    hold_from_now(self);
    account_write(self, entry->locks[0], balance + amount);
    self->deposited += amount;
    return now_ns();
}

void run_bank(worker *self) {
    int64_t now = now_ns();
    do {
        int account = draw_account(self);
        if (locks_account_window(self->config))
            section_in_epochs(self, account, NO_LOCK, now, deposit);
        else
            critical_section(self, dmutex_set_lock(self->set, account), account, now, now, deposit);
        now = think(self, now_ns());
    } while (now < self->end);
}

/* The cycle closed when the last of its ranks began to wait. */
static int64_t age_of_cycle(const worker *self, int64_t now) {
    int ranks = self->world.ranks;
    dmutex_waiter *cycle = or_exit(calloc((size_t)ranks, sizeof *cycle));
    int length = 0;
    must(self, dmutex_set_last_cycle(self->set, cycle, ranks, &length));
    int64_t closed = INT64_MIN;
    for (int i = 0; i < length; i++) {
        int64_t since = cycle[i].since_ns + self->clock_offsets[cycle[i].rank];
        closed = since > closed ? since : closed;
    }
    free(cycle);
    return now + self->clock_offsets[self->world.rank] - closed;
}

/* False if the attempt was given up. The first lock closes no cycle: nothing is held yet. */
static bool try_in_given_order(worker *self, dmutex *const pair[2]) {
    must(self, dmutex_acquire(pair[0]));
    bool is_timed = strategy_of(self->config) == DEADLOCK_TIMEOUT;
    int64_t asked = is_timed ? now_ns() : 0;
    int code =
        is_timed ? dmutex_acquire_timed(pair[1], self->config->workload_params[PAIR_PARAM_PATIENCE])
                 : dmutex_acquire(pair[1]);
    if (code != DMUTEX_ERR_DEADLOCK && code != DMUTEX_ERR_TIMEOUT) {
        must(self, code);
        return true;
    }
    int64_t now = now_ns();
    self->tally.deadlocks++;
    histogram_add(&self->tally.resolution, is_timed ? now - asked : age_of_cycle(self, now), 1);
    return false;
}

/* Ranks that gave up together must not come back together. */
static void back_off(worker *self, int failures) {
    int doublings = failures < MOST_DOUBLINGS ? failures : MOST_DOUBLINGS;
    uint64_t longest = (uint64_t)self->config->workload_params[PAIR_PARAM_PATIENCE] << doublings;
    int64_t now = now_ns();
    int64_t until = now + (int64_t)rng_below(&self->random, longest);
    /* Idling past the end would count against the throughput of all. */
    compute_until(self, now, now < self->end && until > self->end ? self->end : until);
}

static void acquire_pair(worker *self, dmutex *const pair[2], const stamp *entry) {
    if (strategy_of(self->config) == DEADLOCK_ORDER) {
        must(self, dmutex_acquire_all(pair, 2));
        return;
    }
    int64_t retried = entry->request;
    for (int failures = 0; !try_in_given_order(self, pair); failures++) {
        /* Its release counts as a critical section of that lock, so the proof must have it. */
        witness(self, pair[0], entry->locks[0]);
        must(self, dmutex_release(pair[0]));
        if (strategy_of(self->config) == DEADLOCK_TIMEOUT)
            back_off(self, failures);
        retried = now_ns();
    }
    self->tally.wasted_ns += retried - entry->request;
}

static void section_with_pair(worker *self, int first, int second, int64_t now,
                              section_body *body) {
    dmutex *const pair[] = {dmutex_set_lock(self->set, first), dmutex_set_lock(self->set, second)};
    stamp entry = {.request = now, .rank = self->world.rank, .locks = {first, second}};
    acquire_pair(self, pair, &entry);
    entry.enter = now_ns();
    bool changed_owner = witness(self, pair[0], first);
    changed_owner |= witness(self, pair[1], second);
    entry.release = body(self, &entry);
    must(self, dmutex_release_all(pair, 2));
    record(self, &entry, now, changed_owner);
}

static int64_t transfer(worker *self, const stamp *entry) {
    int64_t amount = draw_amount(self);
    int64_t source = account_read(self, entry->locks[0]);
    int64_t target = account_read(self, entry->locks[1]);
    hold_from_now(self);
    account_write(self, entry->locks[0], source - amount);
    account_write(self, entry->locks[1], target + amount);
    return now_ns();
}

void run_transfer(worker *self) {
    do {
        int source = draw_account(self);
        int target = source;
        while (target == source)
            target = draw_account(self);
        if (locks_account_window(self->config))
            section_in_epochs(self, source, target, now_ns(), transfer);
        else
            section_with_pair(self, source, target, now_ns(), transfer);
    } while (think(self, now_ns()) < self->end);
}

void run_philosophers(worker *self) {
    int left = self->world.rank;
    int64_t now = now_ns();
    do {
        section_with_pair(self, left, (left + 1) % self->world.ranks, now, hold);
        now = think(self, now_ns());
    } while (now < self->end);
}
