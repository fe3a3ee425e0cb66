/* How a set of locks is spread over the ranks. It is the same on every rank, so a host that runs
 * many ranks needs only one. */
#pragma once

#include "algos/support/detector.h"
#include "engine/auto.h"

/* Message types after the protocol's own. A memory lock has no protocol, and only its signal. */
enum {
    SIGNAL_TYPE = 0,
    FIRST_DETECTOR_TYPE = MAX_MESSAGE_TYPES,
    NUDGE_TYPE = FIRST_DETECTOR_TYPE + DETECTOR_TYPES,
    ENGINE_MESSAGE_TYPES
};

/* A protocol that takes tries leaves these of its types to the engine. */
enum {
    TRY_TYPE = 6,
    REFUSAL_TYPE,
    RECALL_TYPE,
    PERMIT_RETURN_TYPE,
    STILL_READING_TYPE,
    READER_LEFT_TYPE
};

static inline bool is_search_type(int type) {
    return type == TRY_TYPE || type == REFUSAL_TYPE;
}

static inline bool is_permit_type(int type) {
    return type >= RECALL_TYPE && type <= READER_LEFT_TYPE;
}

static inline bool is_detector_type(int type) {
    return type >= FIRST_DETECTOR_TYPE && type < NUDGE_TYPE;
}

typedef struct engine_layout {
    /* The host sets these. */
    const lock_choice *choice;
    int ranks, locks;
    const placement *nodes;
    int first_home; /* the rank that is lock 0's home; the others follow in turn */
    bool detects_deadlock;
    bool skips_count; /* every sequence number is 0, which saves a checker many states */
    auto_facts facts; /* for `auto`; see auto_needs_atomics */

    /* For `auto`, `choice` is turned to point here, so the layout must stay in place. */
    lock_choice chosen;
    char chosen_parts[64];
    const char *chosen_because; /* these two are empty for any other lock */

    /* A participant is one rank of the protocol: a cohort's lowest rank, or else every rank. */
    int participants;
    placement cohorts;           /* of ranks in cohorts; for `cohort` alone */
    placement participant_nodes; /* of participants on nodes */
    int smallest_cohort, largest_cohort;
    bool has_grace;
    bool readers_overlap;
    bool can_try;

    const char *message_names[ENGINE_MESSAGE_TYPES]; /* NULL where unused */
} engine_layout;

size_t engine_layout_ints(int ranks);

/* Fills in the rest. `storage` has engine_layout_ints ints, and must outlive the layout. False if
 * the lock cannot run with this placement or these options. */
bool engine_layout_complete(engine_layout *self, int *storage, problem *why);

static inline bool layout_has_cohorts(const engine_layout *self) {
    return self->choice->kind.backend == BACKEND_COHORT;
}

static inline int layout_participant_of(const engine_layout *self, int rank) {
    return self->participants < self->ranks ? self->cohorts.node_of[rank] : rank;
}

static inline int layout_rank_of(const engine_layout *self, int participant) {
    return self->participants < self->ranks ? placement_leader(&self->cohorts, participant)
                                            : participant;
}

/* A participant. */
static inline int layout_home(const engine_layout *self, int lock) {
    return (layout_participant_of(self, self->first_home) + lock) % self->participants;
}
