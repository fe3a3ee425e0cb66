/* The locks that serve windows.
 *
 * Making a set is collective, and taking a window's first lock is not, so the locks must exist
 * before it is known whether a window needs them. Windows with the same ranks therefore share sets:
 * a new window gets a free slot of one, with a lock for each target, and returns it when freed. */
#pragma once

#include "profile/hash_table.h"
#include "profile/target_locks.h"

typedef struct lock_slot {
    struct lock_pool *pool;
    target_locks *locks;
    int index;
} lock_slot;

/* Collective. False on all ranks, with a reason that is never freed, if there is no slot.
 * `members` is the same for communicators with the same ranks in the same order. `name` is the same
 * on all ranks, and no other window's. */
bool lock_pool_take(const profile_settings *settings, MPI_Comm comm, uint64_t members,
                    hash_key name, lock_slot *slot, const char **why_not);
void lock_pool_return(lock_slot slot);

/* Collective over all ranks, when no lock is held any more. */
void lock_pool_close_all(void);
