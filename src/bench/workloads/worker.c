/* The workloads in which every rank goes its own way on one lock. */
#include "bench/workloads/worker.h"

#include "bench/workloads/account_server.h"
#include "bench/workloads/account_window.h"

#include <stdio.h>

void worker_abort(const worker *self, int code) {
    fprintf(stderr, "dmutex-bench: rank %d, %s: %s\n", self->world.rank,
            self->config->lock.kind.name, dmutex_last_error());
    ranks_abort(&self->world);
}

void worker_answer_peers(worker *self, unsigned turn) {
    enum { TURNS_BEFORE_YIELDING = 2000 };
    if (self->server)
        account_server_serve(self->server);
    dmutex_progress(NULL);
    if (self->is_crowded || turn > TURNS_BEFORE_YIELDING)
        sched_yield();
}

void worker_await(worker *self, MPI_Request *request) {
    for (unsigned turn = 0;; turn++) {
        int done;
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (done)
            return;
        worker_answer_peers(self, turn);
    }
}

static void run_loop(worker *self) {
    dmutex *lock = dmutex_set_lock(self->set, 0);
    int64_t now = now_ns();
    do {
        critical_section(self, lock, 0, now, now, hold);
        now = think(self, now_ns());
    } while (now < self->end);
}

/* Arrivals do not wait for the lock: one that is late counts its wait from when it was due. */
static void run_rate(worker *self) {
    dmutex *lock = dmutex_set_lock(self->set, 0);
    int64_t due = self->start + draw_arrival_gap(self->config, &self->random);
    if (due >= self->end)
        due = self->start + (int64_t)rng_below(&self->random, (uint64_t)(self->end - self->start));
    int64_t now = now_ns();
    do {
        critical_section(self, lock, 0, due, compute_until(self, now, due), hold);
        due += draw_arrival_gap(self->config, &self->random);
        now = now_ns();
    } while (due < self->end && now < self->end);

    if (due < self->end) {
        int64_t overdue = self->end - due;
        self->tally.missed_arrivals =
            1 + (uint64_t)((double)overdue / mean_arrival_gap(self->config));
        histogram_add_backlog(&self->tally.acquire, overdue, self->tally.missed_arrivals);
    }
    compute_until(self, now, self->end);
}

void worker_run(worker *self) {
    static void (*const runs[WORKLOAD_COUNT])(worker *) = {
        [WORKLOAD_LOOP] = run_loop,
        [WORKLOAD_UNCONTENDED] = run_uncontended,
        [WORKLOAD_HANDOFF] = run_handoff,
        [WORKLOAD_RATE] = run_rate,
        [WORKLOAD_SKEWED] = run_loop,
        [WORKLOAD_FLOOR] = run_floor,
        [WORKLOAD_BANK] = run_bank,
        [WORKLOAD_TRANSFER] = run_transfer,
        [WORKLOAD_PHILOSOPHERS] = run_philosophers,
    };
    runs[self->config->workload](self);
}

/* Two ranks go for each of a philosopher's forks together. Otherwise all go for one lock, and then
 * for the next, which has another home. */
static int lock_for_overlap_pass(const worker *self, int turn) {
    int rank = self->world.rank;
    if (workload_has(self->config, WORKLOAD_LOCK_PER_RANK))
        return (rank + (rank + turn) % 2) % self->world.ranks;
    return turn % self->config->resources;
}

int64_t worker_run_overlap_pass(worker *self, int64_t turn_ns, int64_t hold_ns) {
    for (int i = 0; i < OVERLAP_PASS_ENTRIES; i++) {
        int turn = i * OVERLAP_PASS_TURNS / OVERLAP_PASS_ENTRIES;
        int index = lock_for_overlap_pass(self, turn);
        dmutex *lock = dmutex_set_lock(self->set, index);
        stamp entry = {.request = now_ns(), .rank = self->world.rank, .locks = {index, NO_LOCK}};
        if (locks_account_window(self->config))
            account_window_lock(self->window, index);
        else
            must(self, dmutex_acquire(lock));
        entry.enter = now_ns();
        int64_t rest_of_turn = self->start + (turn + 1) * turn_ns - entry.enter;
        sleep_ns(rest_of_turn > hold_ns ? rest_of_turn : hold_ns);
        entry.release = now_ns();
        if (locks_account_window(self->config))
            account_window_unlock_all(self->window);
        else
            must(self, dmutex_release(lock));
        timeline_add(&self->timeline, &entry);
    }
    return self->timeline.stamps[0].request - self->start;
}
