/* The library's own view of locks, sets and back ends. Every lock belongs to a set, which has one
 * communicator, one transport and one guard. */
#pragma once

#include "lock/catalog.h"
#include "lock/courtesy.h"
#include "lock/failure.h"
#include "lock/naps.h"
#include "lock/thread_id.h"
#include "lock/transport.h"

#include <stdatomic.h>

/* For the entry points of a hand-off: whatever they call by name is inlined. */
#define HOT_PATH __attribute__((hot, flatten))

/* Message types after the protocol's own. */
enum { FIRST_DETECTOR_TYPE = MAX_MESSAGE_TYPES, NUDGE_TYPE = DMUTEX_MESSAGE_TYPES - 1 };

typedef enum lock_phase {
    LOCK_IDLE,
    LOCK_REQUESTED, /* the back end has a request, which may have been abandoned since */
    LOCK_GRANTED,   /* to a request whose thread has not noticed yet */
    LOCK_HELD,
} lock_phase;

enum { REQUEST_PENDING = -1 };

struct dmutex_request {
    dmutex *lock;
    dmutex_request *next;
    thread_id thread;
    int result;
};

struct dmutex {
    dmutex_set *set;
    dmutex_request *line;    /* this rank's requests that are not granted, oldest first */
    void *state;             /* the protocol's */
    uint64_t small_state[2]; /* where it lies if it fits: one cache miss less in a large set */
    thread_id owner;
    uint64_t completed; /* critical sections that this rank knows of */
    uint64_t sequence;  /* that count when the lock was granted */
    uint64_t entries, messages_sent, messages_received;
    int index;
    uint8_t phase;       /* a lock_phase */
    bool was_given_away; /* the last release told a peer, so the next request needs an answer */
};

/* An event-driven back end has `request`; a baseline has `acquire`. */
typedef struct backend {
    /* Collective. `open` may fail on some ranks alone if no collective step follows; `close` then
     * runs on all, and must cope with what is half open. */
    int (*open)(dmutex_set *set);
    void (*close)(dmutex_set *set);

    /* These run under the guard, and report trouble through set_break. */
    void (*start)(dmutex_set *set);
    void (*request)(dmutex *lock); /* answered, now or later, by lock_granted */
    void (*receive)(dmutex *lock, const message *received);
    bool (*poll)(dmutex_set *set);   /* for what is not a message; true if something happened */
    void (*poll_lock)(dmutex *lock); /* if `poll` may take many calls to come round to a lock */
    void (*release)(dmutex *lock);

    int (*acquire)(dmutex *lock); /* blocks, without the guard */
    bool waits_inside_mpi;        /* where it answers for no other lock, and hears of no failure */
} backend;

const backend *backend_of(backend_id id);

typedef struct set_options {
    lock_choice choice;
    progress_mode progress;
    int progress_cpu; /* -1: leave the thread where it is */
    bool detects_deadlock;
} set_options;

struct dmutex_set {
    atomic_bool guard; /* over everything here that changes, and over the locks */
    atomic_int contenders;
    bool serving;           /* false while it is created and freed */
    bool listens;           /* peers may send to this rank */
    int users;              /* open requests and held locks */
    int requested;          /* locks in LOCK_REQUESTED */
    int timers;             /* of the algorithm, that are running */
    _Atomic uint64_t calls; /* the progress thread reads it without the guard */
    bool is_courteous;
    courtesy courtesy;

    const backend *backend;
    void *backend_state;
    transport *transport; /* NULL if the back end sends nothing through it */
    struct deadlock_watch *deadlock;
    dmutex *locks;
    int count;

    MPI_Comm comm;
    int rank, ranks;
    placement placement;
    int *placement_storage;
    bool oversubscribed;
    bool is_lone_lock;
    bool is_numbered;
    uint64_t id; /* the same on all ranks */
    set_options options;

    unsigned election_types;
    dmutex_traffic traffic;
    dmutex_observer *observer;
    void *observer_context;
    dmutex_callback *on_wait;
    void *on_wait_context;

    bool is_torn_down, is_still_used_by_mpi;
    struct refusal *refusals;
    dmutex_set *next, **link; /* in the process's list: the next, and what points to this one */
    nap_plan nap;
    failure failure;
    union {
        int64_t values[16];
        problem particulars;
    } collective_buffer;
};

static inline int lock_home(const dmutex *lock, int ranks) {
    return lock->index % ranks;
}

static inline void lock_learn_count(dmutex *lock, uint64_t completed) {
    if (completed > lock->completed)
        lock->completed = completed;
}

static inline bool set_has_failed(const dmutex_set *set) {
    return atomic_load_explicit(&set->failure.code, memory_order_relaxed);
}

static inline int set_status(const dmutex_set *set) {
    return failure_status(&set->failure);
}

/* The rest is called under the guard. */

static inline void set_break(dmutex_set *set, int code) {
    if (code)
        failure_raise(&set->failure, code);
}

/* While the set is opened. */
int set_open_transport(dmutex_set *set, size_t max_payload, unsigned replaceable);

void lock_send(dmutex *lock, int to, int type, const void *payload, size_t size);

/* For a baseline that sends by itself. */
void lock_count_send(dmutex *lock, int to, int type);

/* Handles at most one message. True if something happened. */
bool set_poll(dmutex_set *set);

/* Handles what has arrived; bounded, since some algorithms never fall silent. True if that was a
 * message. */
bool set_answer_peers(dmutex_set *set);

static inline void lock_poll(dmutex *lock) {
    const dmutex_set *set = lock->set;
    if (set->requested > 1 && set->backend->poll_lock && !set_has_failed(set))
        set->backend->poll_lock(lock);
}

static inline void set_count_call(dmutex_set *set) {
    uint64_t calls = atomic_load_explicit(&set->calls, memory_order_relaxed);
    atomic_store_explicit(&set->calls, calls + 1, memory_order_relaxed);
}

static inline void set_tidy(dmutex_set *set) {
    if (set->transport && transport_is_untidy(set->transport) && !set_has_failed(set))
        set_break(set, transport_tidy(set->transport));
}
