/* Chooses CPUs on an hwloc topology. It binds nothing, so it can be tried on synthetic machines. */
#pragma once

#include <hwloc.h>
#include <stdbool.h>

typedef enum pin_policy { PIN_COMPACT, PIN_SCATTER, PIN_NONE, PIN_OTHER } pin_policy;
extern const char *const pin_names[]; /* those that can be asked for: not PIN_OTHER */

/* Operating-system numbers of hardware threads. */
typedef struct cpu_choice {
    unsigned rank_cpu, thread_cpu;
} cpu_choice;

/* The CPUs of the `index`th rank that shares `allowed`. Compact fills one NUMA node or package
 * after another, and scatter deals ranks out among the packages and then among their NUMA nodes;
 * both use every core before any core's second hardware thread. With `dedicated`, the progress
 * thread gets the next core. CPUs are used again when they run out. False if `allowed` has no CPU
 * of the topology. */
bool choose_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, pin_policy policy,
                 bool dedicated, int index, cpu_choice *chosen);

/* What can be said of one node's ranks, given a CPU of each one's core, or -1 where it may use
 * several cores. `permitted` is what the job owns. Combine the nodes' traits by bitwise and. */
unsigned binding_traits(hwloc_topology_t topology, hwloc_const_cpuset_t permitted, const int *cpus,
                        int ranks);

/* Where the traits fit several policies, `asked` is preferred. */
pin_policy pin_policy_of(unsigned traits, pin_policy asked);

int count_cores(hwloc_topology_t topology, hwloc_const_cpuset_t allowed);
