/* Readers-writer locks for the targets of windows, made from any dmutex set.
 *
 * Making a set is collective, and taking a window's first lock is not, so the locks must exist
 * before it is known whether a window needs them. Windows with the same ranks therefore share sets.
 * A window has a slot, which is a run of locks with one for each target.
 *
 * One thread at a time uses a lock. Functions that return a text give NULL, or else why they
 * failed. */
#pragma once

#include "profile/rows.h"

#include <dmutex.h>

/* Under a lock that can only block, a program may have one of these, but not both. */
typedef enum habit { LOCKS_ALL, LOCKS_DOWNWARD, HABITS } habit;

typedef struct target_locks {
    struct target_locks *next;
    int64_t name;        /* the same on all its ranks */
    uint64_t members;    /* a hash of their world ranks */
    uint64_t free_slots; /* a bit for each; only rank 0 hands them out */
    const char *failure; /* why there is no set, on all its ranks; or NULL */
    dmutex_set *set;
    const char *plugin_hash; /* NULL unless a plug-in serves */
    int ranks, slots;
    bool serves_readers;
    bool writers_step_back;
    bool can_only_block;
    bool tracks_habits;
    atomic_bool has_declared[HABITS];
} target_locks;

/* Collective. The window has the slot unless the result has a `failure`. */
target_locks *target_locks_take_slot(const lock_object *window, MPI_Comm comm, int *first_lock);
void target_locks_return_slot(target_locks *self, int first_lock);

/* Collective over all ranks, when no lock is held any more. */
void target_locks_close_all(void);

const char *target_locks_acquire(target_locks *self, int lock, bool is_shared);

/* With `tracks_habits`: before a thread asks for a target below one that it holds. */
const char *target_locks_declare(target_locks *self, habit own);

/* Every target of a slot, shared. It cannot deadlock with ranks that lock several targets, and
 * fails where it could. Each target is then released by itself. */
const char *target_locks_acquire_all(target_locks *self, int first_lock);

const char *target_locks_release(target_locks *self, int lock);
