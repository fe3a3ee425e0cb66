/*
 * Where the permits lie, and what a rank keeps about them. Private to this folder.
 *
 *   exclusive lock             a permit belongs to   its words lie in      a writer recalls by
 *   a local lock alone         the node              the node's block      those words
 *   a token and a local lock   a node                the node's block      messages
 *   a token alone              a rank                the rank's state      messages
 *   a queue in a window        a rank                the rank's window     one-sided accesses
 */
#pragma once

#include "engine/permits/permits.h"

enum {
    PERMIT,  /* the count, which is odd while permits are out; no permit if it is even */
    TRYING,  /* a reader's try has its turn */
    HOLDERS, /* a bit for each holder of a permit, or beyond 64 for each run of them */
    RECALLS, /* numbers those by message since the last write; the exclusive lock guards these two
              */
    READING, /* each rank's flag, which only that rank writes */
    PERMIT_WORDS
};

/* Orders the recalls of a lock: one that was given up may arrive after the next. */
typedef struct recall_id {
    uint64_t count, number;
} recall_id;

typedef struct recall_notice {
    recall_id id;
    uint32_t is_try;        /* so it asks for an answer at once */
    uint32_t wants_receipt; /* a STILL_READING of no recall, whatever else follows */
} recall_notice;

typedef struct permit_reader {
    steps steps;
    uint64_t seen;
    bool stays_out;      /* it has given up before it raised its flag */
    bool has_turn;       /* it has set TRYING */
    bool must_pass_on;   /* the exclusive lock, or the part of it that it has */
    bool is_in_part;     /* an acquire or release of the exclusive lock is under way */
    bool is_giving_back; /* its turn and the exclusive lock */
} permit_reader;

/* The last recall that this rank sent. It outlives a request that is abandoned. */
typedef struct recall_round {
    recall_id id;
    int32_t awaited_answers, awaited_receipts;
    bool was_refused;
} recall_round;

typedef struct permit_writer {
    steps steps;
    uint64_t seen, holders;
    int32_t at;
} permit_writer;

/* A node's lowest rank answers for it. */
typedef struct permit_leader {
    steps steps;
    uint64_t seen;
    recall_notice latest;
    int32_t recaller, member;
    bool owes_answer;
} permit_leader;

/* For a few steps within others. */
typedef struct permit_errand {
    steps steps;
    uint64_t seen;
    bool has_raised; /* its flag */
} permit_errand;

typedef struct permit_state {
    permit_reader reader;
    permit_errand flag, carrying;
    permit_writer writer;
    recall_round round;
    permit_leader leader;
    _Atomic uint64_t words[PERMIT_WORDS]; /* HOLDERS and RECALLS as the token has them, at least */
} permit_state;

static inline permit_state *permit_state_of(const engine *self, const engine_lock *lock) {
    uintptr_t first = (uintptr_t)self->state + self->permit_states_at;
    return (permit_state *)first + lock->index; // NOLINT
}

/* On the leader: a member that it may be watching has left. */
static inline void signal_leader(const engine *self, engine_lock *lock) {
    permit_leader *own = &permit_state_of(self, lock)->leader;
    lock->must_answer_recall = own->steps.is_signalled = own->owes_answer;
}

static inline bool is_permit(uint64_t word) {
    return word % 2;
}

/* In place of a permit: the leader waits to be told when this member has left. */
static inline uint64_t watch_for(int member) {
    return 2 * ((uint64_t)member + 1);
}

static inline bool permits_are_in_window(const engine *self) {
    return self->permit_words.env.space == SPACE_WINDOW;
}

static inline bool permits_go_by_message(const engine *self) {
    return self->plays_protocol;
}

static inline named_word own_permit(const engine *self) {
    return permits_are_in_window(self) ? OF(self->rank, PERMIT) : COMMON(PERMIT);
}

/* Holders of permits are numbered as ranks in a window, and else as cohorts. */
static inline int possible_holders(const engine *self) {
    return permits_are_in_window(self) ? self->layout->ranks : self->layout->cohorts.nodes;
}

static inline int own_holder(const engine *self) {
    return permits_are_in_window(self) ? self->rank : self->layout->cohorts.node_of[self->rank];
}

static inline int holders_per_bit(const engine *self) {
    return (possible_holders(self) + 63) / 64;
}

static inline uint64_t holder_bit(const engine *self, int holder) {
    return UINT64_C(1) << holder / holders_per_bit(self);
}

/* In the node's block, a rank's flags for all locks lie together. Locks that share a pair of cache
 * lines are ROWS apart, so that a small set shares none. */
enum { ROW_SLOTS = 2 * LINE_WORDS, ROWS = 256, TILE_SLOTS = ROWS * ROW_SLOTS };

static inline size_t slot_of(size_t lock) {
    return lock / TILE_SLOTS * TILE_SLOTS + lock % ROWS * ROW_SLOTS + lock / ROWS % ROW_SLOTS;
}

/* As the fields of a memory_env. */
typedef struct permit_place {
    _Atomic uint64_t *mapped;
    size_t first_common, first_own;
} permit_place;

static inline permit_place place_of_permit(const engine *self, const engine_lock *lock) {
    const engine_memory_env *words = &self->permit_words;
    size_t index = (size_t)lock->index;
    if (permits_are_in_window(self)) {
        size_t first = index * words->lock_words;
        return (permit_place){NULL, first + words->common_at, first + words->own_at};
    }
    if (!self->needs.node_words)
        return (permit_place){permit_state_of(self, lock)->words};
    return (permit_place){self->node.env.mapped,
                          words->common_at + slot_of(index) * words->lock_words,
                          words->own_at + slot_of(index) - READING};
}

static inline memory_env *permit_words_of(engine *self, engine_lock *lock) {
    memory_env *env = &self->permit_words.env;
    permit_place at = place_of_permit(self, lock);
    env->mapped = at.mapped;
    env->first_common = at.first_common;
    env->first_own = at.first_own;
    env->awaits_signal = false;
    if (permits_are_in_window(self))
        env->place = layout_rank_of(self->layout, layout_home(self->layout, lock->index));
    return env;
}
