/* A thread that keeps the folder up to date, so that a run that is killed leaves a profile. It
 * never calls MPI. */
#pragma once

#include "profile/tables.h"

/* Saves once before it returns. */
void saver_start(const rank_facts *facts);

/* For a process that is about to end. It waits two seconds at most: the caller may be a signal
 * handler that has interrupted the recorder. */
void saver_save_now(void);

void saver_stop(void);

/* Prints the first failure of this process to write the profile. The cause is in errno. */
void saver_warn(const rank_facts *facts);
