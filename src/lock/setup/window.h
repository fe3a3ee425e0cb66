/* Making and freeing windows. All of it is collective, and fails on all ranks or on none. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/peers.h"

/* Zeroed, with the choice's hints, and with errors that return. DMUTEX_ERR_UNSUPPORTED says which
 * setting would help.
 *
 * A window that `is_sparse` lies in the rank's private memory if MPI allows it. A page then takes
 * memory from its first use on, unless a network card needs them all. Memory from MPI could not: it
 * must be zeroed, and may lie in a /dev/shm that is full by then. */
int window_allocate(peers *all, const lock_choice *choice, bool is_sparse, size_t size, void **base,
                    MPI_Win *window);
void window_free(MPI_Win *window);

/* Whether MPI_Win_create works here, for a library that would abort if it did not. */
int window_probe_create(peers *all);
