/* What the profiler needs beyond dmutex.h, to serve a program's window locks. It is not installed,
 * and may change with any release. */
#pragma once

#include <mpi.h>
#include <stddef.h>
#include <stdint.h>

struct dmutex;
struct dmutex_set;

/* The calling thread takes and releases locks under that identity. Returns the one that it had. */
uint64_t dmutex_private_swap_thread_id(uint64_t id);

int dmutex_private_index_of(const struct dmutex *lock);

/* DMUTEX_SHARED for an operation that only reads, and else DMUTEX_EXCLUSIVE. */
int dmutex_private_mode_of(struct dmutex *lock, int operation);

/* Collective: a window of zeroes on the set's ranks, made as the library makes its own. */
int dmutex_private_allocate_window(struct dmutex_set *set, size_t size, void **base,
                                   MPI_Win *window);
int dmutex_private_free_window(MPI_Win *window);
