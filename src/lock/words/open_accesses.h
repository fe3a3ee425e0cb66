/*
 * Accesses to peers' words, and transfers of records, that were begun and have no answer yet. Where
 * atomics wait for their target to call MPI, a flush would block for as long as that rank computes.
 *
 * The engine repeats an access or a transfer until it is done. If it makes another access for the
 * same lock, it has given the first one up.
 */
#pragma once

#include "engine/core/engine.h"

#include <mpi.h>

typedef struct open_access open_access;

/* Begins the access for `lock`, or looks for its answer. Returns MPI's result. `is_flag` is for a
 * word that is read without atomics. */
int open_accesses_try(open_access **list, MPI_Win window, int lock, const word_access *access,
                      bool is_flag, bool *is_done, uint64_t *seen);

/* The same for a transfer. Those need a list of their own. */
int open_accesses_transfer(open_access **list, MPI_Win window, int lock,
                           const window_transfer *moved, bool *is_done);

/* For an access of `lock` that is made in another way, or no longer needed. */
void open_accesses_give_up(open_access *list, int lock);

/* When the one that `lock` waits for was begun, or 0. Watching a word does not count. */
int64_t open_accesses_begun_at(const open_access *list, int lock);

/* Without `may_wait`, MPI keeps those that are not over, and their memory. */
void open_accesses_close(open_access **list, bool may_wait);
