/* What a plan puts to the test: a lock of the catalog, laid out over the ranks, with an engine for
 * each rank. All states of a search share it. */
#pragma once

#include "check/memory.h"
#include "check/plan.h"
#include "engine/compose/compose.h"
#include "measure/command_line.h"

enum { MOST_LOCKS = 64, MOST_CHECKED_BYTES = 72 };

#define ALL_RANKS UINT64_MAX

typedef struct subject {
    check_plan plan;
    lock_choice choice; /* for `auto`, what it has become */
    lock_choice asked;
    engine_layout layout;
    placement nodes;
    int node_storage[4 * MOST_RANKS + 1];
    int layout_storage[2 * (4 * MOST_RANKS + 1)];
    int holders;
    int depth;        /* the most locks that a user takes before it releases them */
    int retries;      /* by each user, after it was a deadlock's victim */
    bool takes_posts; /* the plan has some, and the lock keeps them in batches */

    char title[LONG_TEXT];
    char params[256];      /* resolved, in one spelling */
    size_t lock_params_at; /* those of a set of locks come before */
    char unsaid_keys[64];  /* of parameters that are left out of that at their defaults */

    /* See claims.h. */
    unsigned properties;        /* those that are checked */
    unsigned idle_requirements; /* of --require: those that do not apply */
    int64_t max_bypass;
    int readers_together;   /* that some ordering must bring inside at once, or 0 */
    char checks[LONG_TEXT]; /* what a pass vouches for */
    int most_readers;       /* inside at once, in any state so far */
    bool has_shown_doorway; /* a request of a memory lock has come to its doorway's end */

    /* See engines.h. */
    engine_host host;
    engine *engines;
    void *scratch;
    memory memory;
    struct {
        size_t watches, notes, bags, recovery, block;
    } at; /* offsets in a rank's part; see parts.h */

    uint64_t members;     /* a bit for each rank that takes part, by its first number */
    struct subject *next; /* in a list of the same lock after recoveries */
} subject;

/* Its copy of the plan is complete, and spells the algorithm's name properly. NULL if the input is
 * bad. */
subject *subject_create(const check_plan *plan, problem *why);
void subject_free(subject *self);

/* The same lock, as a recovery lays it out over `survivors`. `whole` owns the result. */
subject *subject_among(subject *whole, uint64_t survivors);

/* The names that --algo takes, or only those that `all` stands for. */
word_list subject_names(bool only_locks);

/* Whether a lock of that name, with its default parameters, outlives a rank. */
bool subject_can_survive(const char *name);

static inline bool subject_checks_liveness(const subject *self) {
    return self->properties & PROPERTY_LIVENESS;
}

/* Its users choose among locks, so a trace must name them. */
static inline bool subject_is_set(const subject *self) {
    return self->layout.locks > 1 || self->layout.detects_deadlock;
}

/* One lock of one protocol among all ranks, so that the descriptor's claims apply to them. */
static inline bool subject_is_bare_protocol(const subject *self) {
    return self->choice.kind.backend == BACKEND_PROTOCOL && !subject_is_set(self);
}

/* Likewise, of one memory lock. */
static inline bool subject_is_bare_memory_lock(const subject *self) {
    return self->asked.kind.backend == BACKEND_MEMORY && !subject_is_set(self);
}

static inline bool subject_has_permits(const subject *self) {
    return self->choice.has_permits && self->layout.readers_overlap;
}

/* A set that survives does without it. */
static inline bool subject_has_fast_path(const subject *self) {
    return subject_has_permits(self) && !check_plan_recovers(&self->plan);
}

static inline bool subject_has_layer(const subject *self, const layer_kind *kind) {
    for (int depth = 0; depth < self->layout.depth; depth++)
        if (self->layout.stack[depth].kind == kind)
            return true;
    return false;
}
