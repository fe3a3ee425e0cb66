/* Executes a memory lock's accesses on an MPI window, which stays open to all ranks. */
#pragma once

#include "algos/support/words.h"
#include "lock/peers.h"

typedef struct word_window {
    MPI_Win window;
    _Atomic uint64_t *own; /* NULL if there is no window */
    bool is_unified;       /* peers access the very memory that this rank sees */
    unsigned own_looks, own_reads;
} word_window;

/* As the engine's `serve_window`. */
void word_window_serve(word_window *self, peers *ranks, bool atomics_wait);

/* As the engine's `access`. A failure is the set's. */
bool word_window_access(word_window *self, peers *ranks, const word_access *access,
                        uint64_t *result);
