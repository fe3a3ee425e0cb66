/* The steps that workloads are made of. They are inline, since their cost is part of every measured
 * figure. Some take the run's host apart, so that a constant one can be inlined too. */
#pragma once

#include "measure/sequence_proof.h"
#include "workload/state.h"

static inline int64_t time_now(const worker *self) {
    return self->run->host->now(self->context);
}

/* Returns the time. */
static inline int64_t compute_until(const worker *self, int64_t now, int64_t until) {
    return now < until ? self->run->host->compute_until(self->context, until) : now;
}

/* Between entries. Returns the time. */
static inline int64_t think_until(const worker *self, int64_t now, int64_t until) {
    if (now < until && self->run->config->think_mode == THINK_POLLS)
        return self->run->host->poll_until(self->context, until);
    return compute_until(self, now, until);
}

/* No longer than the phase. Returns the time. */
static inline int64_t think(worker *self, int64_t now) {
    const workload_run *run = self->run;
    if (!has_think_time(run->config))
        return now;
    int64_t until = now + draw_think(run->config, self->rank, &self->random);
    return think_until(self, now, until < run->end ? until : run->end);
}

static inline int draw_lock(worker *self) {
    const double *popularity = self->run->popularity;
    int low = 0;
    int high = self->run->config->resources - 1;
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

/* Adds an entry of one lock to the proof. True if another rank had it last. */
static inline bool add_to_proof(worker *self, int lock, uint64_t sequence) {
    bool changed_owner = sequence != self->next_sequence[lock];
    self->next_sequence[lock] = sequence + 1;
    self->run->ledger.entries_by_lock[lock]++;
    self->run->ledger.hash_sum += sequence_hash(lock, sequence);
    return changed_owner;
}

/* The locks of an entry, and its number for each. A stamp has room for one number only. */
typedef struct held_locks {
    int32_t locks[2];
    uint64_t sequences[2];
} held_locks;

static inline held_locks locks_of(const stamp *entry) {
    return (held_locks){{entry->locks[0], entry->locks[1]}};
}

/* For locks that are held exclusively. Returns the time of the entry. */
static inline int64_t enter(const workload_host *host, worker *self, held_locks *held) {
    const workload_run *run = self->run;
    return host->enter(self->context, held->locks, run->lock.is_numbered ? held->sequences : NULL);
}

/* Call it after the release, so that no peer waits for it. True if another rank had one of the
 * locks last. */
static inline bool prove_entry(worker *self, const held_locks *held) {
    if (!self->run->lock.is_numbered)
        return false;
    bool changed_owner = add_to_proof(self, held->locks[0], held->sequences[0]);
    if (held->locks[1] != NO_LOCK)
        changed_owner |= add_to_proof(self, held->locks[1], held->sequences[1]);
    return changed_owner;
}

/* Latency counts from `due`, which may lie before the request. */
static inline void record(worker *self, const stamp *entry, int64_t due, bool changed_owner) {
    workload_run *run = self->run;
    self->entries++;
    run->tally.owner_changes += changed_owner;
    histogram_add(&run->tally.acquire[self->is_rare_user], entry->enter - due, 1);
    timeline_add(&run->timeline, entry);
}

/* What a workload does inside a critical section. Returns until when it goes on holding. */
typedef int64_t section_body(worker *self, const stamp *entry);

static inline int64_t hold(worker *self, const stamp *entry) {
    return entry->enter + self->run->config->hold_ns;
}

/* From the grant to the release. */
static inline void use_locks(const workload_host *host, worker *self, stamp *entry,
                             held_locks *held, int64_t due, section_body *body) {
    entry->enter = enter(host, self, held);
    entry->release = host->release_at(self->context, held->locks, body(self, entry));
    record(self, entry, due, prove_entry(self, held));
}

/* Acquires and stamps a single lock in the entry's mode, and adds nothing to the proof. */
static inline void enter_uncounted(const worker *self, stamp *entry) {
    const workload_run *run = self->run;
    if (entry->is_shared)
        run->host->acquire_shared(self->context, entry->locks[0]);
    else
        run->host->acquire(self->context, entry->locks);
    entry->enter = run->host->enter(self->context, entry->locks,
                                    run->lock.is_numbered ? &entry->sequence : NULL);
}

/* It is a read with the probability of --reads. Kept out of line, so that a run without reads does
 * not pay for it. */
__attribute__((noinline, unused)) static void read_or_write(worker *self, int lock, int64_t due,
                                                            int64_t now, section_body *body) {
    workload_run *run = self->run;
    stamp *entry = &(stamp){.request = now, .rank = self->rank, .locks = {lock, NO_LOCK}};
    entry->is_shared = rng_unit(&self->random) < run->config->read_fraction;
    enter_uncounted(self, entry);
    entry->release = run->host->release_at(self->context, entry->locks, body(self, entry));
    if (run->lock.is_numbered && !entry->is_shared)
        add_to_proof(self, entry->locks[0], entry->sequence);
    record(self, entry, due, false);
    run->tally.reads += entry->is_shared;
    histogram_add(&run->tally.by_mode[entry->is_shared], entry->enter - due, 1);
}

static inline void critical_section(const workload_host *host, worker *self, int lock, int64_t due,
                                    int64_t now, section_body *body) {
    if (has_reads(self->run->config)) {
        read_or_write(self, lock, due, now, body);
        return;
    }
    stamp entry = {.request = now, .rank = self->rank, .locks = {lock, NO_LOCK}};
    held_locks held = locks_of(&entry);
    host->acquire(self->context, held.locks);
    use_locks(host, self, &entry, &held, due, body);
}
