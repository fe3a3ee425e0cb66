/* The process's sets, and the rounds in which a caller or the thread answers for them all. */
#pragma once

#include "engine/drive/naps.h"
#include "lock/base/list.h"
#include "lock/progress/dormant.h"

/* All that this room knows of a set. */
typedef struct progress_entry {
    dormancy dormancy; /* first, so that a woken one leads here */
    dmutex_set *set;

    /* Both take the set's guard, unless another thread has it. `serve` answers the set's peers.
     * `rest` makes the set dormant if it has no work, and then returns true. */
    set_activity (*serve)(dmutex_set *set, bool by_caller);
    bool (*rest)(dmutex_set *set);

    _Atomic uint64_t calls; /* the thread reads it without the guard */
    uint64_t calls_when_served;
    atomic_bool has_thread; /* these two are thread.c's */
    bool is_dedicated;
    nap_plan nap;
    list_link awake;
} progress_entry;

/* Under the set's guard, before its inbox is used or its engine gets work. */
static inline void progress_wake(progress_entry *entry) {
    if (atomic_load_explicit(&entry->dormancy.is_dormant, memory_order_acquire))
        dormant_wake(&entry->dormancy);
}

/* Under the set's guard, in a call of the program's that answers peers. */
static inline void progress_count_call(progress_entry *entry) {
    progress_wake(entry);
    uint64_t calls = atomic_load_explicit(&entry->calls, memory_order_relaxed);
    atomic_store_explicit(&entry->calls, calls + 1, memory_order_relaxed);
}

void progress_add(progress_entry *entry);

/* Afterwards no round touches the set. It need not have been added. */
void progress_remove(progress_entry *entry);

int progress_count_sets(void);

/* Serves the next few sets but `except`, which may be NULL. A wait that goes on calling it serves
 * them all, and is not slowed by their number. The caller holds no guard, here and below. */
void progress_serve_some(const progress_entry *except);
void progress_serve_all(void);

/* One turn of a wait for something other than a lock: serves some, and yields. */
void progress_pause(void);

/* In between these two, no other thread makes a round. */
void progress_enter(void);
void progress_leave(void);

/* Whether a thread waits in progress_enter. */
bool progress_is_wanted(void);

/* The thread's round, after progress_enter. It sets `received` if a message came. */
nap progress_serve_threaded(awakening woke, bool may_nap, bool *received);
