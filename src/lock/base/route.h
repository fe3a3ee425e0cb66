/* How messages reach the ranks of a set. After a death the survivors are numbered anew, and keep
 * the communicator: making another is a step that a second death can crash. */
#pragma once

#include <mpi.h>

/* All of an algorithm's messages have one tag, since MPI orders only messages that match the same
 * receive. */
typedef enum tag_kind { MESSAGE_TAG, FAILURE_TAG, COLLECTIVE_TAG, TAG_KINDS } tag_kind;

enum { NO_MEMBER = -1 };

typedef struct route {
    MPI_Comm comm;
    int generation; /* counts the recoveries; each has tags of its own */

    /* From a rank of the set to its rank in `comm`, and back. NULL unless a death can be survived.
     */
    int *addresses, *members;
} route;

static inline int route_tag(const route *self, tag_kind kind) {
    return self->generation * TAG_KINDS + (int)kind;
}

static inline int route_address(const route *self, int rank) {
    return self->addresses ? self->addresses[rank] : rank;
}

static inline int route_member_at(const route *self, int address) {
    return self->members ? self->members[address] : address;
}
