/* Keeps the folder up to date, so that a run that is killed leaves a profile too. */
#pragma once

#include <mpi.h>

/* Saves once before it returns. Nothing else may use `world` from now on. */
void saver_start(MPI_Comm world);

/* For a process that is about to end. It waits two seconds at most: the caller may be a signal
 * handler that has interrupted the recorder. */
void saver_save_now(void);

/* Collective: rank 0 writes the whole tables from what the others send it, so hosts need not share
 * their files. The parts are removed only if nothing went wrong. */
void saver_finish(void);
