/* Executes a memory lock's accesses on an MPI window, which stays open to all ranks. */
#pragma once

#include "lock/base/peers.h"
#include "lock/words/open_accesses.h"

typedef struct word_window {
    MPI_Win window;
    _Atomic uint64_t *own; /* NULL if there is no window */
    bool is_unified;       /* peers access the very memory that this rank sees */
    bool puts_off;         /* an access to a peer's word returns before it is done */
    bool may_watch;        /* peers' accesses land while this rank is outside MPI */
    size_t lock_words;     /* from one lock's words to the next's */
    open_access *open, *transfers;
    bool *has_epoch; /* for each target; NULL if there is one epoch for all */
    unsigned own_looks, own_reads;
} word_window;

/* Collective. It makes the window for that engine. Close it after a failure too, if `own` is set.
 */
int word_window_open(word_window *self, peers *ranks, engine *user, bool is_sparse);
void word_window_close(word_window *self, const peers *ranks);

/* As the engine's `serve_window`. */
void word_window_serve(word_window *self, peers *ranks, bool atomics_wait);

/* Where it `puts_off`: asks `target` for a word, or looks for the answer. True when that has come,
 * or cannot. Otherwise `begun_at` says since when it is awaited. */
bool word_window_knock(word_window *self, peers *ranks, int target, int64_t *begun_at);

/* As the engine's `transfer`. */
bool word_window_transfer(word_window *self, peers *ranks, int lock, const window_transfer *moved);

/* When the access or transfer that `lock` waits for was begun, or 0. */
static inline int64_t word_window_awaited_since(const word_window *self, int lock) {
    int64_t since = open_accesses_begun_at(self->transfers, lock);
    return since ? since : open_accesses_begun_at(self->open, lock);
}

/* As the engine's `access`. A failure is the set's. */
bool word_window_access(word_window *self, peers *ranks, const word_access *access,
                        uint64_t *result);
