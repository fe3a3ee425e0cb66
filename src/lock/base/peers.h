/* The ranks of a set: how messages reach them, where they run, and whether one has failed. It is
 * what every part of a set shares. After creation only the failure changes, and the rest in a
 * recovery. */
#pragma once

#include "algos/support/placement.h"
#include "common/guard.h"
#include "lock/base/error.h"

#include <pthread.h>

/* All of an algorithm's messages have one tag, since MPI orders only messages that match the same
 * receive. */
typedef enum tag_kind { MESSAGE_TAG, FAILURE_TAG, COLLECTIVE_TAG, TAG_KINDS } tag_kind;

enum { NO_MEMBER = -1 };

typedef struct failure_notice {
    int32_t code;
    char text[252]; /* short enough to be sent eagerly */
} failure_notice;

/* See failure.h. */
typedef struct failure {
    atomic_int code;       /* 0 if there is none; any thread may read it */
    atomic_bool is_untold; /* it was mended along with another set's, and no user knows yet */
    guard guard;           /* over the rest */
    problem why;
    MPI_Request listening;
    bool has_untold_peers;
    failure_notice heard, told;
    atomic_int reopenings;
    pthread_key_t last_report; /* for each thread, `reopenings` + 1 when it was told */
} failure;

/* After a failure it must stay in place, since MPI may still use it. */
typedef struct peers {
    MPI_Comm comm;
    int rank, ranks;
    uint64_t id; /* the same on all ranks; a newer set usually has a higher one */
    placement nodes;
    int *nodes_storage;
    bool oversubscribed;

    /* After a death the survivors are numbered anew, and keep the communicator: making another is
     * a step that a second death can crash. */
    bool survives;
    bool is_open;   /* it survives, and creation is over: no rank blocks inside MPI for the set */
    int generation; /* counts the recoveries; each has tags of its own */
    int *addresses, *members; /* from a rank of the set to its rank in `comm`, and back */
    int *names;               /* each rank's number at creation, which is the one that users see */
    int *former;              /* and its number before the last recovery */

    failure failure;
    struct refusal *refusals; /* these two are collective.c's */
    int64_t own_name;
} peers;

static inline int peers_tag(const peers *self, tag_kind kind) {
    return self->generation * TAG_KINDS + (int)kind;
}

static inline bool peers_have_failed(const peers *self) {
    return atomic_load_explicit(&self->failure.code, memory_order_relaxed);
}

static inline bool peers_share_node(const peers *self, int rank) {
    return self->nodes.node_of[rank] == self->nodes.node_of[self->rank];
}

/* The ranks on this one's node, with itself. */
static inline int peers_count_neighbours(const peers *self) {
    return placement_node_size(&self->nodes, self->nodes.node_of[self->rank]);
}
