/* A lock of another library, which the engine cannot see into. Its waiter blocks inside MPI, where
 * it answers for no other lock and hears of no failure. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/peers.h"

typedef struct opaque_kind {
    /* Collective. After a failure too, `*state` is for `close`, unless it is NULL. */
    int (*open)(peers *ranks, const lock_choice *choice, int locks, void **state);
    void (*close)(void *state);

    /* Lock i has its home on rank i modulo `ranks`. `is_shared` is set only for a kind whose
     * readers overlap. */
    int (*acquire)(void *state, int lock, int ranks, bool is_shared);
    int (*release)(void *state, int lock, int ranks);
} opaque_kind;

extern const opaque_kind win_lock_kind, armci_kind;
