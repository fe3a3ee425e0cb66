/* The workloads, and the steps that they are made of. The steps are inline, since their cost is
 * part of every measured figure. */
#pragma once

#include "workload/sequence_proof.h"
#include "workload/worker.h"

void run_bank(worker *self);
void run_floor(worker *self);
void run_handoff(worker *self);
void run_partner(worker *self);
void run_philosophers(worker *self);
void run_rate(worker *self);
void run_transfer(worker *self);
void run_uncontended(worker *self);

static inline int64_t time_now(const worker *self) {
    return rank_now(self->host);
}

static inline void compute_for(const worker *self, int64_t ns) {
    if (ns > 0)
        rank_work_until(self->host, time_now(self) + ns, THINK_COMPUTES);
}

/* Between entries. Returns the time. */
static inline int64_t think_until(const worker *self, int64_t now, int64_t until) {
    return now < until ? rank_work_until(self->host, until, self->config->think_mode) : now;
}

/* No longer than the phase. Returns the time. */
static inline int64_t think(worker *self, int64_t now) {
    if (!has_think_time(self->config))
        return now;
    int64_t until = now + draw_think(self->config, self->rank, &self->random);
    return think_until(self, now, until < self->run->end ? until : self->run->end);
}

static inline int draw_lock(worker *self) {
    const double *popularity = self->run->popularity;
    int low = 0;
    int high = self->config->resources - 1;
    if (!popularity)
        return (int)rng_below(&self->random, (uint64_t)high + 1);
    double point = rng_unit(&self->random) * popularity[high];
    while (low < high) {
        int middle = (low + high) / 2;
        if (popularity[middle] <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Draw it before the request is stamped, since a search of a large table takes its time. */
static inline int next_lock(worker *self) {
    return self->config->resources > 1 ? draw_lock(self) : 0;
}

static inline bool draws_read(worker *self) {
    return has_reads(self->config) && rng_unit(&self->random) < self->config->read_fraction;
}

static inline int64_t draw_amount(worker *self) {
    return 1 + (int64_t)rng_below(&self->random, LARGEST_AMOUNT);
}

static inline stamp new_entry(const worker *self, int lock, bool is_shared, int64_t now) {
    return (stamp){
        .request = now, .rank = self->rank, .locks = {lock, NO_LOCK}, .is_shared = is_shared};
}

/* Once the entry has its locks: stamps it, and notes its numbers. */
static inline void enter(const worker *self, stamp *entry) {
    entry->enter = rank_enter(self->host, entry);
    for (int i = 0; self->run->lock.is_numbered && i < lock_count(entry); i++)
        entry->sequences[i] = rank_sequence(self->host, entry->locks[i]);
}

/* Adds a writer's numbers to the proof. Call it after the release, so that no peer waits for it.
 * True if another rank had one of the locks last. */
static inline bool prove(worker *self, const stamp *entry) {
    bool changed_owner = false;
    for (int i = 0; i < lock_count(entry); i++) {
        int lock = entry->locks[i];
        changed_owner |= entry->sequences[i] != self->next_sequence[lock];
        self->next_sequence[lock] = entry->sequences[i] + 1;
        self->run->writes_by_lock[lock]++;
        self->run->hash_sum += sequence_hash(lock, entry->sequences[i], 1);
    }
    return changed_owner;
}

static inline void count_entry(worker *self, bool is_shared, int64_t latency_ns) {
    tally *counts = &self->run->tally;
    self->entries++;
    histogram_add(self->acquire, latency_ns, 1);
    if (has_reads(self->config)) {
        counts->reads += is_shared;
        histogram_add(&counts->by_mode[is_shared], latency_ns, 1);
    }
}

/* What a workload does inside a critical section. Returns until when it goes on holding. */
typedef int64_t section_body(worker *self, const stamp *entry);

static inline int64_t hold(worker *self, const stamp *entry) {
    return entry->enter + self->config->hold_ns;
}

/* From the grant to the release. Latency counts from `due`, which may lie before the request. */
static inline void use_locks(worker *self, stamp *entry, int64_t due, section_body *body) {
    workload_run *run = self->run;
    enter(self, entry);
    entry->release = rank_release_at(self->host, entry, body(self, entry));
    if (run->lock.is_numbered && !entry->is_shared)
        run->tally.owner_changes += prove(self, entry);
    count_entry(self, entry->is_shared, entry->enter - due);
    timeline_add(&run->timeline, entry);
}

static inline void critical_section(worker *self, int lock, int64_t due, int64_t now,
                                    section_body *body) {
    stamp entry = new_entry(self, lock, draws_read(self), now);
    rank_acquire(self->host, &entry);
    use_locks(self, &entry, due, body);
}

/* The workloads `loop` and `skewed`. */
static inline void loop(worker *self) {
    int lock = next_lock(self);
    int64_t now = time_now(self);
    do {
        critical_section(self, lock, now, now, hold);
        lock = next_lock(self);
        now = think(self, time_now(self));
    } while (now < self->run->end);
}
