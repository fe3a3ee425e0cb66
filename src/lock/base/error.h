/* Error codes with their particulars, which dmutex_last_error returns, and the checks with which a
 * call begins. */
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

/* A forked child inherits its parent's handles and shared memory, but is no rank. Every call of the
 * API checks for that first: a guard may have been taken at the fork, by a thread that is gone. */
extern bool is_forked_child;

/* From now on, this process's children know that they are. */
int watch_for_forks(void);

static inline bool may_use(const void *handle) {
    return __builtin_expect(handle && !is_forked_child, true);
}

/* For a call in a child, or one with a bad argument. */
static inline int refuse_call(void) {
    return fail(is_forked_child ? DMUTEX_ERR_FORKED : DMUTEX_ERR_ARGUMENT);
}
