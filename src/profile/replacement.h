/* Serves a window's locks from dmutex, as a port would: one MPI_Win_lock_all with MPI_MODE_NOCHECK
 * carries all transfers, and an unlock is a flush and then a release.
 *
 * An unchecked epoch on one target would be simpler, but Open MPI 4's pt2pt hangs in it on a put of
 * 8 KiB, and MPICH leaves the target unchecked afterwards. */
#pragma once

#include "profile/target_locks.h"

typedef struct replacement replacement;

/* Under --lock, from MPI_Init until replacement_end_all. */
extern atomic_bool is_serving;

/* Collective. The object gets its replacement, or else the result's `failure` says why not. */
const target_locks *replacement_open(lock_object *object, MPI_Win window, MPI_Comm comm);
void replacement_close(replacement *self);

/* Collective over all ranks: from now on, MPI serves the windows that are left. */
void replacement_end_all(void);

/* Before the window is freed, or used with a fence or MPI_Win_start. It takes NULL. */
void replacement_end_access(replacement *self);

/* These stand for MPI's calls, and return its codes. The target may be ALL_TARGETS. */
int replacement_lock(replacement *self, lock_request request);
int replacement_unlock(replacement *self, int target);
int replacement_flush_all(replacement *self);
