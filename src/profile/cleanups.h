/* The attributes that the program has set on MPI_COMM_SELF, whose callbacks MPI_Finalize runs.
 * Fortran's bindings set theirs unseen. Any thread may call. */
#pragma once

void cleanups_add(int key);
void cleanups_remove(int key);

/* Deletes them as MPI_Finalize would, the last first. */
void cleanups_run(void);
