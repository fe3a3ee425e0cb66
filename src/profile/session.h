/* The profile of one run, from MPI_Init to the end of the process. */
#pragma once

#include "profile/tables.h"

/* In place of MPI_Init_thread, or of MPI_Init if `provided` is NULL. Collective. */
int session_init_mpi(int *argc, char ***argv, int required, int *provided);

/* The run is over, although MPI_Finalize has not been called. Saves the profile. */
void session_end(run_status status);

/* Collective: --lock ends. The wait for the other ranks is no part of the run. */
void session_end_serving(void);

const profile_settings *session_settings(void);
