/* The locks that serve windows.
 *
 * Making a set is collective, and taking a window's first lock is not, so the locks must exist
 * before it is known whether a window needs them. Windows with the same ranks therefore share sets:
 * a new window gets a free slot of one, with a lock for each target, and returns it when freed. */
#pragma once

#include "profile/rows.h"
#include "profile/target_locks.h"

typedef struct lock_slot {
    struct lock_pool *pool;
    target_locks *locks;
    int index;
} lock_slot;

/* Collective. Returns NULL, or on all ranks why the window gets no slot; that is never freed. */
const char *lock_pool_take(const lock_object *window, MPI_Comm comm, lock_slot *slot);
void lock_pool_return(lock_slot slot);

/* Collective over all ranks, when no lock is held any more. */
void lock_pool_close_all(void);
