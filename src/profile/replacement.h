/* Serves a window's locks from dmutex, as a port would: one MPI_Win_lock_all with MPI_MODE_NOCHECK
 * carries all transfers, and an unlock is a flush and then a release.
 *
 * An unchecked epoch on one target would be simpler, but Open MPI 4's pt2pt hangs in it on a put of
 * 8 KiB, and MPICH leaves the target unchecked afterwards. */
#pragma once

#include "profile/lock_pool.h"

typedef struct replacement replacement;

/* Collective, with the arguments of lock_pool_take. NULL if the window cannot be served. */
replacement *replacement_open(const profile_settings *settings, MPI_Win window, MPI_Comm comm,
                              uint64_t members, hash_key name, const char **why_not);
void replacement_close(replacement *self);

bool replacements_exist(void);

const target_locks *replacement_locks(const replacement *self);

/* Collective over all ranks: from now on, MPI serves the windows that are left. */
void replacement_end_all(void);

/* Before the window is freed, or used with a fence or MPI_Win_start. */
void replacement_end_access(replacement *self);

/* These stand for MPI's calls, and return its codes. */
int replacement_lock(replacement *self, int type, int target, int assertions);
int replacement_unlock(replacement *self, int target);
int replacement_lock_all(replacement *self, int assertions);
int replacement_unlock_all(replacement *self);
int replacement_flush_all(replacement *self, bool is_local);
