/* One rank running a workload, and the steps that workloads are made of. The steps are inline,
 * since their cost is part of every figure. */
#pragma once

#include "bench/ranks.h"
#include "common/clock.h"
#include "measure/configuration.h"
#include "measure/sequence_proof.h"
#include "measure/timeline.h"

#include <dmutex.h>
#include <sched.h>

/* What one phase did. */
typedef struct tally {
    uint64_t entries, owner_changes, missed_arrivals, deadlocks;
    int64_t wasted_ns;
    bool stood_by; /* it had no part in the workload */
    histogram acquire, resolution;
} tally;

typedef struct lock_use {
    uint64_t *entries; /* for each lock */
    uint64_t *next;    /* the number that this rank draws if nobody else has entered since */
    uint64_t hash_sum;
} lock_use;

typedef struct worker {
    const configuration *config;
    rank_group world;
    bool is_crowded; /* its CPU is shared, so it must yield while it computes or waits */
    bool is_numbered;
    dmutex_set *set; /* NULL without a lock, and where the accounts' window is the lock */
    struct account_server *server; /* with access=messages */
    struct account_window *window; /* with access=rma */
    double *popularity;            /* cumulative, for Zipf; NULL for uniform */
    const int64_t *clock_offsets;  /* for each rank */
    rng random;

    lock_use use;      /* since the locks were created */
    int64_t deposited; /* likewise */

    int64_t start, end; /* of the phase */
    tally tally;
    timeline timeline;
} worker;

/* Only this rank knows, and the others wait for it, so it ends the job. */
void worker_abort(const worker *self, int code);

static inline void must(const worker *self, int code) {
    if (code)
        worker_abort(self, code);
}

/* Stands for computation: it stays outside MPI and the library. Returns the time. */
static inline int64_t compute_until(const worker *self, int64_t now, int64_t until) {
    for (; now < until; now = now_ns())
        if (self->is_crowded)
            sched_yield();
    return now;
}

/* No longer than the phase. */
static inline int64_t think(worker *self, int64_t now) {
    if (!self->config->think_ns && self->config->workload != WORKLOAD_SKEWED)
        return now;
    int64_t until = now + draw_think(self->config, self->world.rank, &self->random);
    return compute_until(self, now, until < self->end ? until : self->end);
}

/* Adds a held lock to the proof. True if another rank had it last. */
static inline bool witness(worker *self, dmutex *lock, int index) {
    if (!self->is_numbered)
        return false;
    uint64_t sequence = 0;
    must(self, dmutex_sequence(lock, &sequence));
    bool changed_owner = sequence != self->use.next[index];
    self->use.next[index] = sequence + 1;
    self->use.entries[index]++;
    self->use.hash_sum += sequence_hash(index, sequence);
    return changed_owner;
}

/* Latency counts from `due`, which may lie before the request. */
static inline void record(worker *self, const stamp *entry, int64_t due, bool changed_owner) {
    self->tally.entries++;
    self->tally.owner_changes += changed_owner;
    histogram_add(&self->tally.acquire, entry->enter - due, 1);
    timeline_add(&self->timeline, entry);
}

/* What a workload does inside, in place of plain holding. Returns the time at which it is done. */
typedef int64_t section_body(worker *self, const stamp *entry);

static inline int64_t hold(worker *self, const stamp *entry) {
    return compute_until(self, entry->enter, entry->enter + self->config->hold_ns);
}

static inline void critical_section(worker *self, dmutex *lock, int index, int64_t due, int64_t now,
                                    section_body *body) {
    stamp entry = {.request = now, .rank = self->world.rank, .locks = {index, NO_LOCK}};
    must(self, dmutex_acquire(lock));
    entry.enter = now_ns();
    bool changed_owner = witness(self, lock, index);
    entry.release = body(self, &entry);
    must(self, dmutex_release(lock));
    record(self, &entry, due, changed_owner);
}

/* Waits for a message of the workload's own, answering peers meanwhile. */
void worker_await(worker *self, MPI_Request *request);

/* One turn of such a wait. */
void worker_answer_peers(worker *self, unsigned turn);

/* Runs the configuration's workload from `start` to `end`. Every rank enters at least once. */
void worker_run(worker *self);

/* A few entries that sleep inside, so that a lock that fails to exclude must show an overlap. Who
 * enters during a turn stays until its end, and everyone for at least `hold_ns`. Returns how long
 * after the start this rank first asked. */
int64_t worker_run_overlap_pass(worker *self, int64_t turn_ns, int64_t hold_ns);
enum { OVERLAP_PASS_TURNS = 2, OVERLAP_PASS_ENTRIES = 2 * OVERLAP_PASS_TURNS };

void run_uncontended(worker *self);
void run_handoff(worker *self);
void run_floor(worker *self);
void run_bank(worker *self);
void run_transfer(worker *self);
void run_philosophers(worker *self);

/* For worker.popularity. The caller frees it. */
double *account_popularity(const configuration *config);
