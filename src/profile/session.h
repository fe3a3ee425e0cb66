/* The profile of one run, from MPI_Init to the end of the process. */
#pragma once

#include "profile/tables.h"

/* In place of MPI_Init_thread, or of MPI_Init if `provided` is NULL. Collective. */
int session_init_mpi(int *argc, char ***argv, int required, int *provided);

/* The level that the program may see, when MPI runs at `actual`. */
int session_thread_level(int actual);

/* The run is over. After RUN_FINISHED, MPI_Finalize writes the profile; otherwise this call does.
 */
void session_end(run_status status);

const profile_settings *session_settings(void);
