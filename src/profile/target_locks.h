/* Readers-writer locks for the targets of several windows, made from any dmutex set. A window has a
 * slot, and target t of slot s has lock number s * ranks + t. The locks belong to the process: any
 * thread may release one, and one thread at a time uses a lock.
 * Functions that return int return 0, or else an error whose text is target_locks_error(). */
#pragma once

#include "profile/settings.h"

#include <dmutex.h>
#include <stdatomic.h>

enum { MAX_SLOTS = 64 };

/* Under a lock that can only block, a program may have one of these, but not both. */
typedef enum habit { LOCKS_ALL, LOCKS_DOWNWARD, HABITS } habit;

typedef struct target_locks {
    dmutex_set *set;
    const char *chosen;      /* the parts that auto chose, or empty */
    const char *plugin_hash; /* NULL unless a plug-in serves */
    int ranks, slots;
    bool serves_readers;
    bool writers_step_back;
    bool can_only_block;
    bool tracks_habits;
    atomic_bool has_declared[HABITS];
} target_locks;

/* Collective, and fails on all ranks or on none. It may make fewer slots than were asked for. */
bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       int slots, problem *why);
void target_locks_close(target_locks *self);

int target_locks_acquire(target_locks *self, int lock, bool is_shared);

/* With `tracks_habits`: before a thread asks for a target below one that it holds. */
int target_locks_declare(target_locks *self, habit own);

/* Every target of a slot, shared. It cannot deadlock with ranks that lock several targets, and
 * fails where it could. Each target is then released by itself. */
int target_locks_acquire_all(target_locks *self, int slot);

int target_locks_release(target_locks *self, int lock);

const char *target_locks_error(int code);

/* The parts that auto chose for a set, and why; empty for another lock. It is never freed. */
const char *choice_of_set(dmutex_set *set);
