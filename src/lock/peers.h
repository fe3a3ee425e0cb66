/* The ranks of a set: their private communicator, and where they run. Only the failure changes
 * after creation. */
#pragma once

#include "algos/support/placement.h"
#include "lock/failure.h"

typedef struct peers {
    MPI_Comm comm;
    int rank, ranks;
    uint64_t id; /* the same on all ranks */
    placement nodes;
    int *nodes_storage;
    bool oversubscribed;
    failure failure;

    /* Those of collective.c. */
    struct refusal *refusals;
    union {
        int64_t values[16];
        problem particulars;
    } buffer;
} peers;

static inline bool peers_have_failed(const peers *self) {
    return atomic_load_explicit(&self->failure.code, memory_order_relaxed);
}

static inline bool peers_share_node(const peers *self, int rank) {
    return self->nodes.node_of[rank] == self->nodes.node_of[self->rank];
}
