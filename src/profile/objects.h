/* Gives a new window, set or file the name that it has on all its ranks, and has it recorded. */
#pragma once

#include "profile/caller.h"
#include "profile/recorder.h"

#include <dmutex.h>

/* Both are collective over `comm`. */
void objects_add_window(MPI_Win window, MPI_Comm comm, caller from);
void objects_add_set(dmutex_set *set, MPI_Comm comm, const char *algorithm, int locks, caller from);

/* A file is known by its name, so its ranks need not agree on a number. */
void objects_add_file(MPI_File file, const char *path, caller from);

/* For an object that was taken out of the recorder. It frees it, or puts it back if the program's
 * call failed to free what it stands for. It takes NULL. */
void objects_finish_freeing(lock_object *object, bool is_gone);
