/* Readers-writer locks for the targets of several windows, made from any dmutex set. A window has a
 * slot, and target t of slot s has lock number s * ranks + t. The locks belong to the process: any
 * thread may release one, and one thread at a time uses a lock.
 * The functions return NULL, or else why they failed. */
#pragma once

#include <dmutex.h>
#include <stdatomic.h>
#include <stdbool.h>

enum { MAX_SLOTS = 64 };

/* Under a lock that can only block, a program may have one of these, but not both. */
typedef enum habit { LOCKS_ALL, LOCKS_DOWNWARD, HABITS } habit;

typedef struct target_locks {
    dmutex_set *set;
    const char *chosen;      /* the parts that auto chose, or NULL */
    const char *plugin_hash; /* NULL unless a plug-in serves */
    int ranks, slots;
    bool serves_readers;
    bool writers_step_back;
    bool can_only_block;
    bool tracks_habits;
    atomic_bool has_declared[HABITS];
} target_locks;

/* Collective, and fails on all ranks or on none, with a text that is never freed. It may make fewer
 * slots than were asked for. */
const char *target_locks_open(target_locks *self, MPI_Comm comm, int slots);

const char *target_locks_acquire(target_locks *self, int lock, bool is_shared);

/* With `tracks_habits`: before a thread asks for a target below one that it holds. */
const char *target_locks_declare(target_locks *self, habit own);

/* Every target of a slot, shared. It cannot deadlock with ranks that lock several targets, and
 * fails where it could. Each target is then released by itself. */
const char *target_locks_acquire_all(target_locks *self, int slot);

const char *target_locks_release(target_locks *self, int lock);

/* The parts that auto chose for a set, and why; NULL for another lock. It is never freed. */
const char *choice_of_set(dmutex_set *set);
