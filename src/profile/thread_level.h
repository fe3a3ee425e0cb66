/* A lock that answers its peers from a thread needs MPI_THREAD_MULTIPLE, whatever the program asked
 * for. */
#pragma once

#include <stdbool.h>

/* The level that the program sees. */
extern int programs_thread_level;

/* Why the level was not raised although a thread was wanted, or NULL. */
extern const char *thread_level_obstacle;

/* MPI_Init_thread, or MPI_Init if `provided` is NULL. With `wants_thread` it starts MPI at the
 * highest level, unless that could cost the program its windows. */
int thread_level_init_mpi(int *argc, char ***argv, int required, int *provided, bool wants_thread);
