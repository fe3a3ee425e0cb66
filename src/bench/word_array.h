/* A window of 64-bit words that the driver makes for itself. */
#pragma once

#include "engine/compose/catalog.h"

#include <mpi.h>

/* Collective. Returns this rank's `words` zeroed words, or NULL on every rank, with the reason. The
 * window gets the hints that `lock` would give its own, or none for NULL. */
int64_t *word_array_open(MPI_Win *window, int words, const lock_choice *lock, problem *why);
