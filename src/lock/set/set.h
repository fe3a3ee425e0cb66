/* A set of locks, as the library sees it: the engine, and the parts that carry out what it asks
 * for. Every lock belongs to a set.
 *
 * Only this room and api/ see the whole. A part from a lower room is given its own structure, and
 * the peers. */
#pragma once

#include "common/guard.h"
#include "engine/compose/compose.h"
#include "engine/compose/recovery.h"
#include "engine/drive/drive.h"
#include "engine/drive/rules.h"
#include "lock/base/failure.h"
#include "lock/base/list.h"
#include "lock/base/options.h"
#include "lock/messages/inbox.h"
#include "lock/messages/outbox.h"
#include "lock/progress/progress.h"
#include "lock/recovery/meeting.h"
#include "lock/setup/opaque.h"
#include "lock/tables/directory.h"
#include "lock/tables/meter.h"
#include "lock/tables/timers.h"
#include "lock/words/node_block.h"
#include "lock/words/word_window.h"

struct dmutex {
    engine_lock core;
    dmutex_set *set;
    lock_counts counts;
    uint64_t depth;        /* how often the owner has acquired it again */
    void *data;            /* the copy of its record */
    struct batch *batch;   /* see batches.h */
    dmutex_request *aside; /* see nonblocking.c */
    dmutex *next_stepping; /* itself at the end of the list, and NULL outside it */
};

/* host.c: what the engine runs on. */
typedef struct host {
    inbox in; /* these two are closed if this rank neither sends nor receives */
    outbox out;
    timers timers;
    word_window window;
    node_block node;
    dmutex *first_stepping, *last_stepping;
    dmutex_waiter *last_cycle;
    int last_cycle_length;
} host;

/* data.c */
typedef struct known_operation {
    dmutex_operation *function;
    size_t result_size;
    lock_mode mode;
} known_operation;

typedef struct operations {
    known_operation *table;
    int count;
    void *dropped_result; /* a post's */
    size_t dropped_size;
} operations;

/* batches.c */
typedef struct posting {
    bool has_batches; /* see layout_batches_posts */
    struct batch *first, *first_granted;
    int count;
    size_t bytes;
    uint64_t begun, begun_when_served; /* the first numbers the batches */
} posting;

struct dmutex_set {
    guard guard; /* over the engine, the host and the meter */
    engine_state state;
    drive_notes notes;
    engine engine;
    operations operations;
    posting posting;
    host host;
    meter meter;
    dmutex_callback *on_wait;
    void *on_wait_context;
    progress_entry progress;
    opaque_locks opaque;
    int requests_aside;    /* open, but not in the engine */
    list_link left_to_mpi; /* see absence.h */
    list_link to_finalize;

    /* In the order in which they become true. */
    bool is_complete; /* it has all its windows */
    bool is_serving;  /* creation is over */
    bool was_in_use;  /* when it was torn down, so its memory must stay */
    bool is_closed, is_still_used_by_mpi;

    /* With survive=yes. */
    meeting meeting;
    recovery_record *record;
    int64_t restarted_at; /* before any rank could use the present sequence numbers */

    /* Fixed at creation, or by the last recovery. */
    bool is_lone_lock;
    directory handles; /* for use without the guard */
    set_options options;
    engine_layout layout;
    peers peers;
    int storage[]; /* the layout's, and then the peers' */
};

static inline bool set_has_failed(const dmutex_set *set) {
    return peers_have_failed(&set->peers);
}

static inline bool set_needs_thread(const dmutex_set *set) {
    return layout_needs_thread(&set->layout, set->options.progress);
}

static inline int set_status(const dmutex_set *set) {
    return failure_status(&set->peers);
}

static inline void set_fail(dmutex_set *set, int code) {
    if (code)
        failure_raise(&set->peers, code);
}
