/* What the parts of a state hold. Each rank has one; then comes the ledger, and last the memory. */
#pragma once

#include "check/properties/order.h"
#include "check/subject.h"
#include "engine/core/flat.h"
#include "engine/engine.h"
#include "engine/layers/deadlock.h"

/* A thread. */
typedef struct user {
    engine_request request; /* all zero unless it is open, or a joiner's that is inside */
    uint64_t held;          /* a bit for each lock, from its grant on */
    uint32_t born;          /* the detector's age for the first try of this attempt */
    int32_t retries_left;
    uint16_t attempts_left;
    bool is_trying; /* until the try is answered */
    bool is_victim; /* told, and yet to let go */
    bool may_retry;
    bool is_reader;    /* in its last request, until it holds nothing */
    bool was_in_cycle; /* during this wait, until another rank cancelled */
} user;

/* The engine's block follows the users. */
typedef struct rank_part {
    order_record order;
    uint64_t timers;        /* a bit for each lock whose timer is set */
    uint64_t awaited_value; /* it waits until a word no longer has this value */
    uint32_t awaited_word;  /* that word's number, or 0 */
    bool is_mid_call;       /* an access was put off, and the library would still hold its guard */
    bool is_dead;           /* for good: see faults.h */
    bool is_writing;
    bool request_is_watched; /* by the checks of order */
    user users[];
} rank_part;

enum { NO_PROMISE, LONE_TRY_SUCCEEDS, READERS_SUCCEED, NO_MORE_PROMISES };

/* What only the checker knows. */
typedef struct ledger {
    uint32_t completed;
    uint16_t app_messages_left;
    uint16_t cancels_left;
    uint16_t reads_left;
    uint16_t tries_left;
    uint16_t losses_left;
    uint16_t duplicates_left;
    uint8_t crashes_left;       /* without recovery */
    uint8_t try_promise;        /* for those that are open */
    uint32_t entries_in_turn[]; /* for each cohort; see properties/passes.c */
} ledger;

static inline const rank_part *rank_in(const world *now, int rank) {
    return world_read(now, rank);
}

static inline rank_part *edit_rank(world *now, int rank) {
    return world_edit(now, rank);
}

static inline const ledger *ledger_in(const world *now) {
    return world_read(now, now->model->actors);
}

static inline ledger *edit_ledger(world *now) {
    return world_edit(now, now->model->actors);
}

static inline engine_state *block_in(const subject *tested, const world *now, int rank) {
    return (engine_state *)&rank_in(now, rank)->users[tested->plan.threads];
}

static inline const engine_lock *first_lock_in(const subject *tested, const world *now, int rank) {
    return (const engine_lock *)(block_in(tested, now, rank) + 1);
}

/* On a rank that plays the protocol. */
static inline void *state_of_lock_in(const subject *tested, const world *now, int rank, int index) {
    const engine_lock *lock = first_lock_in(tested, now, rank) + index;
    return (char *)engine_state_of(lock) + tested->layout.stack[0].state_at;
}

static inline void *protocol_state_in(const subject *tested, const world *now, int rank) {
    return state_of_lock_in(tested, now, rank, 0);
}

static inline protocol_env protocol_env_of(const subject *tested, int rank) {
    const engine_layout *layout = &tested->layout;
    return (protocol_env){layout_participant_of(layout, rank), layout->participants,
                          layout_participant_of(layout, layout->first_home),
                          tested->choice.protocol_params, &layout->participant_nodes};
}

/* The lock for which a user waits, or NOBODY. */
static inline int awaited_by(const user *asker) {
    return asker->request.user && asker->request.result != ENGINE_GRANTED ? asker->request.lock
                                                                          : NOBODY;
}
