/* The ranks of a set: their private communicator, and where they run. After creation only the
 * failure changes, and the rest in a recovery. */
#pragma once

#include "algos/support/placement.h"
#include "lock/base/failure.h"

typedef union collective_buffer {
    int64_t values[16];
    problem particulars;
} collective_buffer;

typedef struct peers {
    route route;
    int rank, ranks;
    uint64_t id; /* the same on all ranks */
    placement nodes;
    int *nodes_storage;
    bool oversubscribed;
    failure failure;

    /* Those of collective.c. */
    struct refusal *refusals;
    collective_buffer *buffer, first_buffer;
    bool is_buffer_lent; /* to a collective that has not ended */

    /* With survive=yes; see membership.h. */
    int *names; /* each rank's number at creation, which is the one that users see */
    int *former;
    int64_t own_name;
} peers;

static inline int peers_name(const peers *self, int rank) {
    return self->names ? self->names[rank] : rank;
}

static inline bool peers_have_failed(const peers *self) {
    return atomic_load_explicit(&self->failure.code, memory_order_relaxed);
}

static inline bool peers_share_node(const peers *self, int rank) {
    return self->nodes.node_of[rank] == self->nodes.node_of[self->rank];
}
