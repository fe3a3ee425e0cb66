/* Serves a window's locks from dmutex. MPI still opens and completes each epoch, but with
 * MPI_MODE_NOCHECK, so it takes no lock of its own. */
#pragma once

#include "profile/hash_table.h"
#include "profile/settings.h"

#include <mpi.h>

typedef struct replacement replacement;

/* Collective. NULL on all ranks, with a reason that is never freed, if the window cannot be served.
 * `order` is the same on all its ranks, and no other window's. */
replacement *replacement_open(const profile_settings *settings, MPI_Win window, MPI_Comm comm,
                              hash_key order, const char **why_not);
void replacement_close(replacement *self);

/* Before MPI_Finalize, for the windows that the program has not freed. */
void replacement_end_all(void);

/* These stand for MPI's calls, and return its codes. */
int replacement_lock(replacement *self, int type, int target, int assertions);
int replacement_unlock(replacement *self, int target);
int replacement_lock_all(replacement *self, int assertions);
int replacement_unlock_all(replacement *self);
