/* For test programs that run under mpirun. A failed check ends the job with its place. */
#pragma once

#include "common/clock.h"

#include <dmutex.h>
#include <stdbool.h>

extern int rank, ranks;

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == DMUTEX_SUCCESS)
_Noreturn void check_failed(const char *file, int line, const char *text);

void harness_start(int thread_level);
int harness_finish(void);

/* `options` is "key=value key=value". */
int create_set(MPI_Comm comm, const char *algorithm, int count, const char *options,
               dmutex_set **set);
int create_lock(const char *algorithm, const char *options, dmutex **lock);
dmutex *new_lock(const char *algorithm, const char *options);

/* Whether the lock takes timed and non-blocking requests. */
bool can_abandon(dmutex *lock);

/* MPICH can be told to treat each rank as a node of its own, so that all traffic goes over UCX. */
bool is_one_node(void);

typedef void lock_test(const char *algorithm, const char *options);

/* Every lock that admits one holder. It leaves out `armci` in a build without it, and the locks on
 * shared variables across nodes. */
void for_each_lock(lock_test *test);

/* Each argument is ALGORITHM[:OPTIONS]. */
void for_each_argument(int count, char **arguments, lock_test *test);

/* Stays outside the library, so only a progress thread can answer meanwhile. */
void barrier(void);

/* Zeroed memory that all ranks see: a witness that does not depend on the lock. */
void *shared_memory(size_t size);
