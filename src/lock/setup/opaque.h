/* Locks of another library, which the engine cannot see into. A waiter blocks inside MPI, where it
 * answers for no other lock and hears of no failure. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/peers.h"

typedef struct opaque_locks opaque_locks;

/* Zeroed if the engine runs the locks itself. Lock i has its home on rank i modulo `ranks`. */
struct opaque_locks {
    /* `is_shared` is set only for a kind whose readers overlap. */
    int (*acquire)(const opaque_locks *self, int lock, bool is_shared);
    int (*release)(const opaque_locks *self, int lock);
    void (*close)(opaque_locks *self);
    int ranks, count;
    void *handles;
};

/* Collective. After a failure too, `close` is to be called if it is set. */
int win_lock_open(opaque_locks *self, peers *all, const lock_choice *choice, int locks);
int armci_open(opaque_locks *self, peers *all, int locks);
