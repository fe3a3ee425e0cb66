/* The simulated machine: what a message, an atomic and a cache line cost, and where ranks sit. */
#pragma once

#include "measure/command_line.h"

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

/* A command simulates one machine. */
extern struct machine_model {
    const char *name;     /* or file, as --machine gave it; or NULL */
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
} machine;

/* The options that name a file, and those that a machine file can set too. */
extern const command_option model_file_options[], model_cost_options[];

/* Sets the machine: the defaults, then --machine, then --calibrate, then the other options. */
void model_read(const command_line *line);

/* Two of its steps. What a file does not show stays as it is. Calibrating needs the bandwidths. */
void machine_file_read(const char *name, const command_option *options);
void calibrate(const char *floor_path);

/* For the column mpi_settings. It does not depend on the number of ranks. */
void model_describe(char *text, size_t size);

static inline int64_t one_way_ns(const path_costs *path) {
    return path->send_ns + path->latency_ns + path->receive_ns;
}
