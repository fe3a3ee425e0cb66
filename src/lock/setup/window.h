/* Windows for the one-sided baselines. Collective; they fail on all ranks or on none. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/peers.h"

/* Zeroed, with the choice's hints, and with errors that return. DMUTEX_ERR_UNSUPPORTED says which
 * setting would help. */
int window_allocate(peers *all, const lock_choice *choice, size_t size, void **base,
                    MPI_Win *window);

/* Whether MPI_Win_create works here, for a library that would abort if it did not. */
int window_probe_create(peers *all);
