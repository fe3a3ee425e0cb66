/* A set of locks, as the library sees it: the engine, and the parts that carry out what it asks
 * for. Each part's own file is the only one that writes it. Every lock belongs to a set. */
#pragma once

#include "common/guard.h"
#include "engine/compose/recovery.h"
#include "engine/drive/naps.h"
#include "engine/drive/rules.h"
#include "engine/engine.h"
#include "lock/base/fork.h"
#include "lock/base/options.h"
#include "lock/messages/transport.h"
#include "lock/set/directory.h"
#include "lock/set/meter.h"
#include "lock/set/opaque.h"
#include "lock/set/timers.h"
#include "lock/words/node_block.h"
#include "lock/words/word_window.h"

struct dmutex {
    engine_lock core;
    dmutex_set *set;
    lock_counts counts;
    uint64_t depth;        /* how often the owner has acquired it again */
    void *data;            /* the copy of its record */
    struct batch *batch;   /* see batches.h */
    dmutex_request *aside; /* see aside.h */
    dmutex *next_stepping; /* itself at the end of the list, and NULL outside it */
};

/* host.c: what the engine runs on. */
typedef struct host {
    transport *transport; /* NULL if this rank neither sends nor receives */
    timers timers;
    word_window window;
    node_block node;
    dmutex *first_stepping, *last_stepping;
    dmutex_waiter *last_cycle;
    int last_cycle_length;
} host;

/* opening.c and teardown.c: what is given back at the end. */
typedef struct resources {
    int *layout_storage;
    void *scratch;
    const opaque_kind *opaque_kind; /* NULL if the engine runs the lock itself */
    void *opaque;
    dmutex_set *next_failed;
    bool are_complete, are_closed, are_still_used_by_mpi, were_in_use;
} resources;

/* progress.c: the set's place in the process. */
typedef struct set_link {
    dmutex_set *next, **link; /* the next in a list, and what points to this one */
} set_link;

enum { AMONG_ALL, AMONG_AWAKE, SET_LISTS };

typedef struct progress_entry {
    bool is_serving; /* false while the set is created and freed */
    bool has_thread;
    _Atomic uint64_t calls; /* the thread reads it without the guard */
    uint64_t calls_when_served;
    set_link lists[SET_LISTS];
    nap_plan nap;
} progress_entry;

/* dormant.c */
typedef struct dormancy {
    atomic_bool is_dormant;
    int slot;
    dmutex_set *next_woken;
} dormancy;

/* absence.c */
typedef struct absence {
    bool is_left_to_mpi;
    dmutex_set *next;
} absence;

/* vote.c */
typedef struct ballot {
    MPI_Request request;
    int own_votes, bits; /* MPI writes the verdict to `bits` */
    bool is_cast;
} ballot;

/* meeting.c */
typedef struct meeting {
    dmutex_set *next;
    int callers;       /* threads in dmutex_set_recover */
    bool is_asked_for; /* this process wants the meeting to end, and does not only help */
    bool is_owed;      /* and no caller returns before that */
    bool is_leaving;
    bool will_all_stay; /* until it has ended */
    int outcome;
    problem particulars;
} meeting;

/* rebuild.c */
typedef struct survival {
    recovery_record *record; /* NULL without survive=yes */
    int64_t restarted_at;    /* before any rank could use the present sequence numbers */
    ballot ballot;
    meeting meeting;
} survival;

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

/* inspect.c */
typedef struct wait_hook {
    dmutex_callback *callback;
    void *context;
} wait_hook;

struct dmutex_set {
    guard guard; /* over the engine, the host and the meter */
    engine_state state;
    const drive_host *drive;
    drive_notes notes;
    engine engine;
    operations operations;
    posting posting;
    host host;
    meter meter;
    wait_hook on_wait;
    progress_entry progress;
    dormancy dormancy;
    absence absence;
    int requests_aside; /* open, but not in the engine */
    resources resources;
    survival survival;

    /* Fixed at creation, or by the last recovery. */
    bool is_lone_lock, is_numbered;
    directory handles; /* for use without the guard */
    set_options options;
    engine_layout layout;
    peers peers;
};

/* Made anew for each call, so that the engine's address takes no load. */
#define DRIVER_OF(set) (&(const driver){&(set)->engine, (set)->drive, &(set)->notes})

static inline bool set_has_failed(const dmutex_set *set) {
    return peers_have_failed(&set->peers);
}

static inline bool set_needs_thread(const dmutex_set *set) {
    return layout_needs_thread(&set->layout, set->options.progress);
}

static inline int set_status(const dmutex_set *set) {
    return failure_status(&set->peers.failure);
}

static inline void set_fail(dmutex_set *set, int code) {
    if (code)
        failure_raise(&set->peers.failure, code);
}
