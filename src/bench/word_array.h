/* A window of 64-bit words that the driver makes for itself. */
#pragma once

#include "bench/machine.h"
#include "engine/compose/catalog.h"

typedef struct word_array {
    MPI_Win window;
    int64_t *own; /* this rank's words */
} word_array;

/* Collective, on a communicator that returns errors. Gives each rank `words` zeroed words, or is
 * false on every rank, with the reason. `name` is what that reason calls the window. The window
 * gets the hints that `lock` would give its own, or none for NULL. */
bool word_array_open(word_array *self, const rank_group *everyone, const machine *where, int words,
                     const lock_choice *lock, const char *name, problem *why);
