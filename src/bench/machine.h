/* The nodes and CPUs that the ranks run on, and binding to them. */
#pragma once

#include "algos/support/placement.h"
#include "bench/cpu_binding.h"
#include "bench/ranks.h"
#include "measure/row.h"

/* Ranks that compete for some CPUs. */
typedef struct crowd {
    int ranks, cores, cpus;
} crowd;

typedef struct machine {
    hwloc_topology_t topology;
    hwloc_cpuset_t allowed;   /* what the launcher left this rank */
    hwloc_cpuset_t permitted; /* what the job owns of this computer */
    rank_group neighbours;    /* the ranks under the same kernel */
    int binding_index;        /* among the ranks that were left the same */
    crowd same_binding, same_kernel;
    rank_group node;
    placement placement;
    int *placement_storage;
} machine;

/* Collective. Adds the CPU model and the hosts to rank 0's `provenance`. */
void machine_survey(machine *self, const rank_group *everyone, row *provenance);
void machine_close(machine *self);

/* Whether, around this rank, threads that spin outnumber the cores or the hardware threads. */
bool machine_lacks_cores(const machine *self, int threads_per_rank);
bool machine_lacks_cpus(const machine *self, int threads_per_rank);

typedef struct binding {
    const machine *machine;
    pin_policy policy;
    bool dedicated, is_progress_thread;
    bool failed;
    char cpus[64]; /* as read back */
} binding;

/* Binds the calling thread as a `binding` says, and fills in the rest. */
void machine_bind(void *wish);

/* Collective: the binding_traits of this computer's ranks, as they are bound now. */
unsigned machine_binding_traits(const machine *self);
