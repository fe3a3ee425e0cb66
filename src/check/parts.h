/* What the parts of a state hold. Each rank has one; then comes the ledger, and last the memory. */
#pragma once

#include "check/properties/order.h"
#include "check/subject.h"
#include "engine/core/flat.h"
#include "engine/drive/posts.h"
#include "engine/engine.h"
#include "engine/layers/deadlock.h"

/* A thread. */
typedef struct user {
    engine_request request; /* all zero unless it is open, or a joiner's that is inside */
    uint64_t held;          /* a bit for each lock, from its grant on */
    uint64_t writes;        /* those of them that it has entered to write */
    uint32_t born;          /* the detector's age for the first try of this attempt */
    int32_t retries_left;
    uint16_t attempts_left;
    bool is_trying;      /* until the try is answered */
    bool is_downgrading; /* its request is for the lock that it holds */
    bool is_victim;      /* told, and yet to let go */
    bool may_retry;
    bool is_reader;    /* in its last request, until it holds nothing */
    bool was_in_cycle; /* during this wait, until another rank cancelled */
} user;

enum { MOST_FAST_ACCESSES = 5 };

/* A read on the fast path that is under way; see engines_run_unbroken. */
typedef struct fast_read {
    uint32_t seen[MOST_FAST_ACCESSES];
    uint16_t argument; /* of its action */
    uint8_t accesses;
    bool is_open;
} fast_read;

/* What the checker knows of one lock on one rank. */
typedef struct lock_watch {
    uint64_t awaited_value; /* it waits until a word no longer has this value */
    uint32_t awaited_word;  /* that word's number, or 0 */
    bool has_told_peer;     /* since its last release began; only for the property `answering` */
} lock_watch;

enum { MOST_IN_BATCH = 4, LARGEST_ARGUMENT = 12, MOST_BYTES_OF_POST = 32 };

/* A rank's posts to one lock. A thread numbers its own from 0 whenever all have run. */
typedef struct mailbag {
    post_batch batch;
    unsigned char bytes[MOST_IN_BATCH * MOST_BYTES_OF_POST];
    uint8_t posted[MOST_THREADS], ran[MOST_THREADS];
} mailbag;

/* Behind the users lie a lock_watch for each lock, the drive_notes and a mailbag for each lock if
 * the run needs them, and the engine's block. */
typedef struct rank_part {
    order_record order;
    uint64_t timers;   /* a bit for each lock whose timer is set */
    uint64_t mid_call; /* likewise, whose access was put off: the library would hold its guard */
    fast_read fast;
    bool is_dead; /* for good: see faults.h */
    bool is_writing;
    bool request_is_watched; /* by the checks of order */
    user users[];
} rank_part;

enum { NO_PROMISE, LONE_TRY_SUCCEEDS, READERS_SUCCEED, NO_MORE_PROMISES };

/* What only the checker knows. */
typedef struct ledger {
    uint16_t app_messages_left;
    uint16_t cancels_left;
    uint16_t reads_left;
    uint16_t tries_left;
    uint16_t downgrades_left;
    uint16_t posts_left;
    uint16_t losses_left;
    uint16_t duplicates_left;
    uint8_t crashes_left; /* without recovery */
    uint8_t try_promise;  /* for those that are open */

    /* Each lock's exclusive sections, and then each cohort's entries: see properties/passes.c. */
    uint32_t counts[];
} ledger;

static inline size_t ledger_size(const subject *tested) {
    return sizeof(ledger) +
           (size_t)(tested->layout.locks + tested->layout.cohorts.nodes) * sizeof(uint32_t);
}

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

/* Where every request may be shared, or tried, counting would only tell equal states apart. */
static inline bool is_worth_counting(const subject *tested, int64_t bound) {
    return bound < subject_most_requests(tested, tested->plan.requesters) * tested->depth +
                       tested->plan.posts;
}

static inline void ledger_count_read(const subject *tested, world *now, int reads) {
    if (is_worth_counting(tested, tested->plan.shared))
        edit_ledger(now)->reads_left = (uint16_t)(ledger_in(now)->reads_left - reads);
}

/* These may be changed only in a step of that rank. */
static inline lock_watch *watch_in(const subject *tested, const world *now, int rank, int lock) {
    return (lock_watch *)&rank_in(now, rank)->users[tested->plan.threads] + lock;
}

static inline drive_notes *notes_in(const subject *tested, const world *now, int rank) {
    return (drive_notes *)watch_in(tested, now, rank, tested->layout.locks);
}

static inline mailbag *bag_in(const subject *tested, const world *now, int rank, int lock) {
    bool has_notes = tested->properties & PROPERTY_ANSWERING;
    return (mailbag *)(notes_in(tested, now, rank) + has_notes) + lock;
}

static inline size_t size_before_block(const subject *tested) {
    size_t of_lock = sizeof(lock_watch) + (tested->takes_posts ? sizeof(mailbag) : 0);
    return sizeof(rank_part) + (size_t)tested->plan.threads * sizeof(user) +
           (size_t)tested->layout.locks * of_lock +
           (tested->properties & PROPERTY_ANSWERING ? sizeof(drive_notes) : 0);
}

static inline engine_state *block_in(const subject *tested, const world *now, int rank) {
    return (engine_state *)((char *)rank_in(now, rank) + tested->block_at);
}

static inline const engine_lock *lock_in(const subject *tested, const world *now, int rank,
                                         int index) {
    return (const engine_lock *)(block_in(tested, now, rank) + 1) + index;
}

static inline const engine_lock *first_lock_in(const subject *tested, const world *now, int rank) {
    return lock_in(tested, now, rank, 0);
}

/* On a rank that plays the protocol. */
static inline void *state_of_lock_in(const subject *tested, const world *now, int rank, int index) {
    const engine_lock *lock = lock_in(tested, now, rank, index);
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
