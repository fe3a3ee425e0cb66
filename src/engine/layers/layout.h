/* How a set of locks is spread over the ranks, and which layers it has. It is the same on every
 * rank, so a host that runs many ranks needs only one. compose/compose.h fills it in. */
#pragma once

#include "engine/core/layer.h"
#include "engine/layers/choice.h"

/* How one-sided atomics behave between the cohorts. */
typedef enum atomics_kind {
    ATOMICS_ABSENT,     /* no window can be made */
    ATOMICS_ATTENDED,   /* they complete only while their target is inside MPI */
    ATOMICS_UNATTENDED, /* they complete while it computes */
} atomics_kind;

typedef struct fabric_facts {
    atomics_kind atomics; /* see layout_needs_atomics */
    bool lacks_thread;    /* by the thread level, or with progress=none */
    bool must_survive;    /* the death of a rank, which a window does not */
} fabric_facts;

struct engine_layout {
    /* The host sets these. */
    const lock_choice *choice;
    int ranks, locks;
    const placement *nodes;
    int first_home; /* the rank that is lock 0's home; the others follow in turn */
    bool detects_deadlock;
    bool skips_count;    /* every sequence number is 0, which saves a checker many states */
    bool has_large_data; /* whatever data_size says, so that a checker's records can be small */
    fabric_facts facts;

    /* For `auto`, `choice` is turned to point here, so the layout must stay in place. */
    lock_choice chosen;
    char chosen_parts[64];
    const char *chosen_because; /* these two are empty for any other lock */

    /* A participant is one rank of the protocol: a cohort's lowest rank, or else every rank. */
    int participants;
    placement cohorts;           /* of ranks in cohorts; for `cohort` and `auto` alone */
    placement participant_nodes; /* of participants on nodes */
    int smallest_cohort, largest_cohort;

    /* The stack, from the algorithm upward. In a single cohort, the algorithm is the local lock. */
    int depth;
    layer_plan stack[MOST_LAYERS];
    const protocol *protocol; /* one of these two, unless the lock is opaque */
    const memory_lock *memory;
    const layer_kind *data_layer; /* NULL without data */
    bool has_node_block, has_window;
    int tile_shift;

    /* What the stack can do. */
    bool has_grace, readers_overlap, can_try;
    bool can_withdraw; /* its memory locks let a waiter leave */
    bool atomics_wait; /* those on its window complete only while their target is in MPI */

    const char *message_names[ENGINE_MESSAGE_TYPES]; /* NULL where unused */
    unsigned detector_messages;                      /* a bit for each type */
};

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

static inline int layout_home_rank(const engine_layout *self, int lock) {
    return layout_rank_of(self, layout_home(self, lock));
}
