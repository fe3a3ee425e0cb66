#pragma once

/* Deletes the attributes that the program has set on MPI_COMM_SELF, the last first, and so runs
 * their callbacks as MPI_Finalize would. Fortran's bindings set theirs unseen. */
void cleanups_run(void);
