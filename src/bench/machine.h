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
    rank_group everyone;
    hwloc_topology_t topology;
    hwloc_cpuset_t allowed;   /* what the launcher left this rank */
    hwloc_cpuset_t permitted; /* what the job owns of this computer */
    rank_group neighbours;    /* the ranks under the same kernel */
    int binding_index;        /* among the ranks that were left the same */
    crowd same_binding, same_kernel;
    rank_group node;
    placement placement;
    int *placement_storage;
    pin_policy policy; /* of the last binding */
    bool dedicated;
} machine;

/* Collective. Adds the CPU model and the hosts to rank 0's `provenance`. */
void machine_survey(machine *self, const rank_group *everyone, row *provenance);
void machine_close(machine *self);

/* Collective. These bind as asked, and say in rank 0's row what the ranks really got. The first is
 * true if, around this rank, threads that spin outnumber the hardware threads. */
bool machine_bind_rank(machine *self, pin_policy policy, bool dedicated, row *out);
void machine_bind_progress_thread(const machine *self, row *out);
