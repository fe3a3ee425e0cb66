/* Readers-writer locks for the targets of several windows, made from any dmutex set. A window has a
 * slot, and target t of slot s has lock number s * ranks + t. The locks belong to the process: any
 * thread may release one, and one thread at a time uses a lock.
 * Functions that return int return 0, or else an error whose text is target_locks_error(). */
#pragma once

#include "profile/reader_counts.h"
#include "profile/settings.h"

#include <dmutex.h>

enum { MAX_SLOTS = 64 };

typedef struct target_locks {
    dmutex_set *set;
    const char *chosen, *plugin_hash;
    int ranks, slots;
    bool can_withdraw;
    bool counts_readers;             /* the set would serve them one by one */
    bool counts_lock_all;            /* that, or the set cannot give up a request */
    bool has_met_writers[MAX_SLOTS]; /* those that locked before this rank announced itself */
    reader_counts counts;
} target_locks;

typedef enum hold { HOLD_NONE, HOLD_PLAIN, HOLD_AS_COUNTED_READER, HOLD_AS_MARKED_WRITER } hold;

/* Collective, and fails on all ranks or on none. It may make fewer slots than were asked for. */
bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       int slots, problem *why);
void target_locks_close(target_locks *self);

int target_locks_acquire(target_locks *self, int lock, bool is_shared, hold *taken);

/* Every target of a slot, shared. It never waits for long while it keeps others out, so it cannot
 * deadlock with ranks that lock several targets. Each target is then released by itself. */
int target_locks_acquire_all(target_locks *self, int slot, hold *taken);

int target_locks_release(target_locks *self, int lock, hold taken);

const char *target_locks_error(int code);

/* The parts that auto chose for a set, and why; empty for another lock. It is never freed. */
const char *choice_of_set(dmutex_set *set);
