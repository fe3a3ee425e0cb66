/* A readers-writer lock for each target of a window, made from any dmutex set. The locks belong to
 * the process: any thread may release one, and one thread at a time uses a target.
 * Functions that return int return 0, or else an error whose text is target_locks_error(). */
#pragma once

#include "profile/reader_counts.h"
#include "profile/settings.h"

#include <dmutex.h>

typedef struct target_locks {
    dmutex_set *set;
    int ranks;
    bool counts_readers;  /* the set would serve them one by one */
    bool counts_lock_all; /* that, or the set cannot give up a request */
    bool has_met_writers; /* those that took their locks before this rank announced itself */
    reader_counts counts;
} target_locks;

typedef enum hold { HOLD_NONE, HOLD_PLAIN, HOLD_AS_COUNTED_READER, HOLD_AS_MARKED_WRITER } hold;

/* Collective, and fails on all ranks or on none. */
bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       problem *why);
void target_locks_close(target_locks *self);

int target_locks_acquire(target_locks *self, int target, bool is_shared, hold *taken);

/* Every target, shared. It never waits for long while it keeps others out, so it cannot deadlock
 * with ranks that lock several targets. Each target is then released by itself. */
int target_locks_acquire_all(target_locks *self, hold *taken);

int target_locks_release(target_locks *self, int target, hold taken);

const char *target_locks_error(int code);
