/*
 * Where the permits lie, and what a rank keeps about them. Private to this folder.
 *
 *   exclusive lock             a permit belongs to   its words lie in      a writer recalls by
 *   a local lock alone         the node              the node's block      those words
 *   a protocol in a cohort     a node                the node's block      messages
 *   a protocol alone           a rank                the rank's state      messages
 *   a lock in a window         a rank                the rank's window     one-sided accesses
 */
#pragma once

#include "engine/layers/permits/permits.h"
#include "engine/layers/words.h"

/* Keeps the path of a writer that meets no permit short. */
#define OUT_OF_LINE __attribute__((noinline))

enum { RECALL, PERMIT_RETURNED, STILL_READING, READER_LEFT };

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
    uint8_t result;      /* of the exclusive lock: an acquisition */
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
    permit_errand flag;
    permit_writer writer;

    /* The rest is only there over a protocol. */
    permit_errand carrying;
    recall_round round;
    permit_leader leader;
    uint64_t record_is_of;                /* the count for which HOLDERS and RECALLS below hold */
    _Atomic uint64_t words[PERMIT_WORDS]; /* in a cohort, only those two, as messages carry them */
} permit_state;

typedef struct permits {
    layer base;
    layer_words words;
    const void *addresses_are_of; /* the state of the lock that has this rank's permit and flag */
    _Atomic uint64_t *permit, *flag;
    bool go_by_message, are_in_window;

    /* Those that may hold a permit: ranks in a window or without cohorts, and else cohorts. */
    int holders, own_holder;
} permits;

static inline permit_state *permit_state_of(const permits *self, const engine_lock *lock) {
    return layer_state(&self->base, lock);
}

static inline bool permits_are_out(const engine_lock *lock) {
    return lock->completed % 2;
}

static inline bool is_permit(uint64_t word) {
    return word % 2;
}

static inline bool is_wanted(const permits *self, const engine_lock *lock) {
    return engine_is_wanted(self->base.engine, lock);
}

/* In place of a permit: the leader waits to be told when this member has left. */
static inline uint64_t watch_for(int member) {
    return 2 * ((uint64_t)member + 1);
}

static inline named_word own_permit(const permits *self) {
    return self->are_in_window ? OF(self->own_holder, PERMIT) : COMMON(PERMIT);
}

/* The rank that answers a recall. */
static inline int leader_of(const permits *self, int holder) {
    const engine_layout *layout = self->base.engine->layout;
    return layout->has_node_block ? placement_leader(&layout->cohorts, holder) : holder;
}

static inline int holders_per_bit(const permits *self) {
    return (self->holders + 63) / 64;
}

static inline uint64_t own_holder_bit(const permits *self) {
    return UINT64_C(1) << self->own_holder / holders_per_bit(self);
}

/* In a tile of the node's block, a rank's flags for all locks lie together. Locks that share a pair
 * of cache lines are ROWS apart, so that a small set shares none. */
enum { ROW_SLOTS = 2 * LINE_WORDS, ROWS = 256 };

static inline size_t spread(size_t place) {
    return place % ROWS * ROW_SLOTS + place / ROWS;
}

/* Before each run of steps. */
static inline memory_env *permit_words_of(permits *self, engine_lock *lock) {
    layer_words *words = &self->words;
    const engine *owner = self->base.engine;
    if (self->are_in_window)
        return words_of(words, lock);
    words->env.awaits_signal = false;
    if (!owner->needs.tile_words) {
        words->env.mapped = permit_state_of(self, lock)->words;
    } else if (words->is_for != lock->index) {
        size_t place = spread(place_in_tile(owner, lock));
        words->is_for = lock->index;
        words->env.first_common = tile_of(owner, lock) + words->common_at + place * words->stride;
        words->env.first_own = tile_of(owner, lock) + words->own_at + place - READING;
    }
    return &words->env;
}

/* ---- reading.c ---- */

OUT_OF_LINE acquisition permits_acquire_shared(permits *self, engine_lock *lock);
bool permits_release_shared(permits *self, engine_lock *lock);
bool permits_admit_readers(layer *base, engine_lock *lock);

/* ---- recall.c ---- */

/* For a writer that has the exclusive lock while permits are out. The lock `is_held_below` for as
 * long as this must be called again. */
OUT_OF_LINE acquisition permits_recall(permits *self, engine_lock *lock);

void permits_receive(layer *base, engine_lock *lock, const message *received, uint64_t completed);
void permits_answer_recall(layer *base, engine_lock *lock);

/* On the leader: a member that it may be watching has left. */
void permits_signal_leader(permits *self, engine_lock *lock);
