/* Error codes with their particulars, which dmutex_last_error returns. */
#pragma once

#include "common/text.h"
#include "lock/dmutex.h"

/* The calling thread's. */
problem *error_details(void);

/* Each returns its code. `fail` gives the code's general meaning as the particulars. */
int fail(int code) __attribute__((cold, noinline));
int fail_because(int code, const char *format, ...) PRINTF_LIKE(2) __attribute__((cold));

/* DMUTEX_SUCCESS or DMUTEX_ERR_MPI, for an MPI function's result. */
int from_mpi(int result);

/* The same for a call that makes a communicator: unless a rank has died, something has run out. */
int from_new_communicator(int result);

/* Whether `code`, the calling thread's last error, is MPI's word that a rank has died. */
bool error_is_mpi_death(int code);

/* DMUTEX_ERR_MPI unless MPI may be called on `comm` now. */
int require_mpi(MPI_Comm comm);
