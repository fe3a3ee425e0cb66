/* What a plan puts to the test: a lock of the catalog, laid out over the ranks, and what it is
 * expected to keep to. It does not change during a search. */
#pragma once

#include "check/plan.h"
#include "engine/compose/compose.h"

enum { MOST_LOCKS = 64, MOST_CHECKED_BYTES = 72 };

#define ALL_RANKS UINT64_MAX

typedef struct subject {
    check_plan plan;
    lock_choice choice; /* for `auto`, what it has become */
    lock_choice asked;
    engine_layout layout;
    int holders;
    int depth;   /* the most locks that a user takes before it releases them */
    int retries; /* by each user, after it was a deadlock's victim */

    unsigned properties; /* those that are checked */
    int64_t max_bypass;
    bool takes_posts; /* the plan has some, and the lock keeps them in batches */
    size_t block_at;  /* in a rank's part; see parts.h */

    placement nodes;
    int node_storage[4 * MOST_RANKS + 1];
    int layout_storage[2 * (4 * MOST_RANKS + 1)];
} subject;

/* The names that --algo takes, by index from 0, then NULL. `is_lock` says whether `all` includes
 * it. */
const char *subject_name_at(int index, bool *is_lock);

/* Completes `plan`, spells its algorithm's name properly, and writes the parameters into `named`.
 * `self` starts zeroed and must not move. False if the input is bad. */
bool subject_init(subject *self, check_plan *plan, model *named, problem *why);

/* Whether a lock of that name, with its default parameters, outlives a rank. */
bool subject_can_survive(const char *name);

/* Lays it out as a recovery does, over the ranks that have a bit in `survivors`. */
void subject_narrow(subject *self, uint64_t survivors);

/* What a lock promises about order and waiting does not hold under faults. */
static inline bool subject_keeps_all_promises(const subject *self) {
    return !check_plan_has_faults(&self->plan);
}

/* Its users choose among locks, so a trace must name them. */
static inline bool subject_is_set(const subject *self) {
    return self->layout.locks > 1 || self->layout.detects_deadlock;
}

/* One lock of one protocol among all ranks, so that the descriptor's claims apply to them. */
static inline bool subject_is_bare_protocol(const subject *self) {
    return self->choice.kind.backend == BACKEND_PROTOCOL && !subject_is_set(self);
}

/* One memory lock among all ranks, so that its descriptor's claims apply to them. */
static inline bool subject_is_bare_memory_lock(const subject *self) {
    return self->asked.kind.backend == BACKEND_MEMORY && !subject_is_set(self);
}

static inline bool subject_has_permits(const subject *self) {
    return self->choice.has_permits && self->layout.readers_overlap;
}

/* A user enters just when the algorithm grants it the lock. Otherwise the algorithm's order of
 * service and its invariant say nothing about users. */
static inline bool subject_enters_at_grant(const subject *self) {
    const check_plan *plan = &self->plan;
    return !self->choice.data_size && !(plan->required & PROPERTY_ANSWERING) &&
           !(subject_has_permits(self) && (plan->shared || plan->downgrades));
}

static inline bool subject_has_layer(const subject *self, const layer_kind *kind) {
    for (int depth = 0; depth < self->layout.depth; depth++)
        if (self->layout.stack[depth].kind == kind)
            return true;
    return false;
}

/* A set that survives does without it. */
static inline bool subject_has_fast_path(const subject *self) {
    return subject_has_permits(self) && !check_plan_recovers(&self->plan);
}

/* Its waiters can leave their queues, and it has no progress thread to pass the lock on. */
static inline bool subject_withdraws(const subject *self) {
    return self->layout.can_withdraw && !self->choice.protocol;
}

/* The most requests that this many ranks can hand to the algorithm. */
static inline int64_t subject_most_requests(const subject *self, int64_t ranks) {
    return ranks ? ranks * self->plan.threads * self->plan.requests + self->plan.cancels : 0;
}
