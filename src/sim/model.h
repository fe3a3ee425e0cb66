/* The simulated machine: what a message, an atomic and a cache line cost, and where ranks sit. */
#pragma once

#include "common/text.h"

#include <math.h>

typedef enum path_kind { WITHIN_NODE, BETWEEN_NODES, PATH_KINDS } path_kind;

/* An atomic in software completes only while its target is inside MPI. */
typedef enum atomics_mode { ATOMICS_IN_HARDWARE, ATOMICS_IN_SOFTWARE } atomics_mode;

enum { MAX_RANKS = 1 << 16, SAME_AS_ATOMIC = -1 };

/* A message takes send_ns of its sender's CPU, travels, and takes receive_ns of its receiver's.
 * The sender stays busy for tail_ns after the message has left. */
typedef struct path_costs {
    int64_t send_ns, receive_ns, tail_ns, latency_ns;
    double bytes_per_s;
    int64_t atomic_ns;   /* with its flush, but without the travel there and back */
    int64_t transfer_ns; /* the same for a get or a put, or SAME_AS_ATOMIC */
    atomics_mode atomics;
} path_costs;

/* A message without payload: the library's envelope. */
enum { ENVELOPE_BYTES = 16 };

typedef struct model {
    const char *machine;  /* the name or file that --machine gave, or NULL */
    const char *platform; /* a file whose routes replace the latency and bandwidth between nodes */
    int ranks_per_node;   /* 0: one for each core of the platform's hosts */
    path_costs paths[PATH_KINDS];
    int64_t poll_ns;          /* a look at an empty inbox */
    int64_t library_ns;       /* the library's own work for an acquire, a release or a message */
    int64_t own_atomic_ns;    /* with its flush, on a rank's own part of a window */
    int64_t atomics_mutex_ns; /* for which a CPU's atomic shuts out the others of its node */
    int64_t handover_ns;      /* from a store until a rank that spins on the word sees it */
    double jitter;            /* CPU costs vary evenly by this fraction, up and down */
    bool network_is_guessed;  /* from a floor that was measured on one node */
} model;

static inline int64_t one_way_ns(const path_costs *path) {
    return path->send_ns + path->latency_ns + path->receive_ns;
}

/* Within a node. */
static inline int64_t copying_ns(const model *machine, size_t bytes) {
    return llround((double)bytes / machine->paths[WITHIN_NODE].bytes_per_s * NS_PER_S);
}

/* Calling an operation is assumed to take a tenth of the work of an acquire. */
static inline int64_t operation_ns(const model *machine) {
    return machine->library_ns / 10;
}

/* Between nodes, as on the machine `textbook`: the bytes take less than the clock can show. */
static inline bool takes_only_latency(const model *machine, double bytes) {
    return !machine->platform && bytes / machine->paths[BETWEEN_NODES].bytes_per_s < 1e-11;
}
