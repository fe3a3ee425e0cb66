/* What a rank's part of a state holds, and the ledger. */
#pragma once

#include "check/world.h"
#include "engine/compose/recovery.h"
#include "engine/core/flat.h"
#include "engine/drive/posts.h"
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
    bool is_reader;     /* in its last request, until it holds nothing */
    bool was_in_cycle;  /* during this wait, until another rank cancelled */
    bool is_old_holder; /* it has been inside since before the last recovery */
} user;

/* Masks have a bit for each rank whose request still waits. */
typedef struct order_record {
    uint64_t knows;    /* requests that happened before this rank's present */
    uint64_t causes;   /* those that happened before its request */
    uint64_t elders;   /* those that had left the doorway when it began */
    uint32_t bypassed; /* entries since it left the doorway */
    uint16_t doorway_messages;
    bool past_doorway;
    bool is_shared; /* no order is promised between two such requests */
} order_record;

enum { MOST_FAST_ACCESSES = 5 };

/* A read on the fast path that is under way; see engines_run_fast_path. */
typedef struct fast_read {
    uint32_t seen[MOST_FAST_ACCESSES];
    uint16_t argument; /* of its action */
    uint8_t accesses;
    bool is_open;
} fast_read;

typedef enum fate {
    FATE_RUNS,
    FATE_DEAD,
    FATE_STALLED,
    FATE_RESTARTED, /* and yet to ask for what it holds */
    FATE_RESEATING,
    FATE_SEATED,
} fate;

/* Behind the users lie a lock_watch for each lock; if the run needs them, the drive_notes, a
 * mailbag for each lock and a recovery_part; and last the engine's block. */
typedef struct rank_part {
    order_record order;
    uint64_t timers;   /* a bit for each lock whose timer is set */
    uint64_t mid_call; /* likewise, whose access was put off: the library would hold its guard */
    fast_read fast;
    uint8_t fate;
    bool is_writing;
    bool request_is_watched; /* by the checks of order */
    user users[];
} rank_part;

typedef struct lock_watch {
    uint64_t awaited_value; /* the rank waits until a word no longer has this value */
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

/* There is one lock. */
typedef struct recovery_part {
    recovery_seat seat;
    uint64_t record[sizeof(recovery_record) / sizeof(uint64_t) + 1];
} recovery_part;

/* What only the checker knows. */
typedef struct ledger {
    subject *tested; /* as in the world; it says who has survived */
    struct {
        uint16_t app_messages, cancels, reads, tries, downgrades, posts;
        uint16_t losses, duplicates, crashes;
    } left;
    uint8_t try_promise; /* see properties/tries.c */

    /* Of the recovery that is under way. */
    bool is_agreed;    /* a survivor has resumed, so every other will */
    bool is_abandoned; /* a rank died or gave up before that */

    /* See properties/fencing.c. */
    bool writer_died;               /* since the last recovery */
    bool is_half_written;           /* and no writer that knew has left since */
    uint64_t lowest;                /* number that an entry may have */
    uint64_t lowest_after_recovery; /* above those of dead holders */

    /* Each lock's exclusive sections, and then each cohort's entries: see properties/passes.c. */
    uint32_t counts[];
} ledger;

static inline int ranks_in(const world *now) {
    return now->tested->layout.ranks;
}

static inline bool is_checked(const world *now, unsigned properties) {
    return now->tested->properties & properties;
}

static inline const ledger *ledger_in(const world *now) {
    return BUFFER_ITEMS(&now->parts[2 * now->ranks], ledger);
}

static inline ledger *edit_ledger(world *now) {
    return BUFFER_ITEMS(world_edit(now, 2 * now->ranks), ledger);
}

static inline const rank_part *rank_in(const world *now, int rank) {
    return BUFFER_ITEMS(&now->parts[rank], rank_part);
}

static inline rank_part *edit_rank(world *now, int rank) {
    return BUFFER_ITEMS(world_edit(now, rank), rank_part);
}

/* What the next five return may be changed only in a step of that rank. */
static inline lock_watch *watch_in(const world *now, int rank, int lock) {
    return (lock_watch *)(now->parts[rank].bytes + now->tested->at.watches) + lock;
}

static inline mailbag *bag_in(const world *now, int rank, int lock) {
    return (mailbag *)(now->parts[rank].bytes + now->tested->at.bags) + lock;
}

static inline recovery_part *recovery_in(const world *now, int rank) {
    return (recovery_part *)(now->parts[rank].bytes + now->tested->at.recovery);
}

static inline recovery_record *record_in(const world *now, int rank) {
    return (recovery_record *)recovery_in(now, rank)->record;
}

static inline engine_state *block_in(const world *now, int rank) {
    return (engine_state *)(now->parts[rank].bytes + now->tested->at.block);
}

static inline const engine_lock *lock_in(const world *now, int rank, int lock) {
    return (const engine_lock *)(block_in(now, rank) + 1) + lock;
}

/* The state of the algorithm at the bottom of the lock's stack. */
static inline void *state_in(const world *now, int rank, int lock) {
    return (char *)engine_state_of(lock_in(now, rank, lock)) +
           now->tested->engines->bottom->state_at;
}

static inline protocol_env protocol_env_of(const world *now, int rank) {
    const engine_layout *layout = &now->tested->layout;
    return (protocol_env){layout_participant_of(layout, rank), layout->participants,
                          layout_participant_of(layout, layout->first_home),
                          now->tested->choice.protocol_params, &layout->participant_nodes};
}

static inline int count_fates(const world *now, fate wanted) {
    int count = 0;
    for (int rank = 0; rank < ranks_in(now); rank++)
        count += rank_in(now, rank)->fate == wanted;
    return count;
}

static inline bool has_open_request(const user *asker) {
    return asker->request.user && !asker->request.has_entered;
}

static inline bool is_unnoticed_grant(const user *asker) {
    return has_open_request(asker) && asker->request.result == ENGINE_GRANTED;
}

static inline bool has_finished(const user *actor) {
    return !actor->attempts_left && !actor->may_retry && !actor->held && !actor->request.user;
}

/* The lock for which a user waits, or NOBODY. */
static inline int awaited_by(const user *asker) {
    return asker->request.user && asker->request.result != ENGINE_GRANTED ? asker->request.lock
                                                                          : NOBODY;
}

static inline int posts_waiting(const mailbag *bag) {
    int waiting = 0;
    for (int thread = 0; thread < MOST_THREADS; thread++)
        waiting += bag->posted[thread] - bag->ran[thread];
    return waiting;
}
