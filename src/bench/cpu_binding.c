#include "bench/cpu_binding.h"

#include "measure/row.h"

#include <stdlib.h>
#include <string.h>

const char *const pin_names[] = {"compact", "scatter", "none", NULL};

/* Sorted by its keys, in this order. */
typedef struct candidate {
    int smt_level; /* how many allowed hardware threads of its core come before it */
    int turn;      /* for scatter: how many places of its domain come before it */
    int position;
    cpu_choice choice;
    hwloc_obj_t domain;
} candidate;

static int by_keys(const void *left, const void *right) {
    const candidate *a = left;
    const candidate *b = right;
    if (a->smt_level != b->smt_level)
        return a->smt_level - b->smt_level;
    return a->turn != b->turn ? a->turn - b->turn : a->position - b->position;
}

static hwloc_obj_t core_of(hwloc_topology_t topology, hwloc_obj_t cpu) {
    hwloc_obj_t core = hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_CORE, cpu);
    return core ? core : cpu;
}

/* The NUMA node or the package, whichever is smaller. */
static hwloc_obj_t domain_of(hwloc_obj_t at) {
    while (at->parent && !at->memory_arity && at->type != HWLOC_OBJ_PACKAGE)
        at = at->parent;
    return at;
}

/* In compact order. The caller frees them. */
static candidate *list_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, int *count) {
    int most = (int)hwloc_get_nbobjs_by_depth(topology, hwloc_topology_get_depth(topology) - 1);
    candidate *cpus = or_exit(calloc((size_t)most, sizeof *cpus));
    hwloc_obj_t last_core = NULL;
    int level = 0;
    *count = 0;
    for (int i = 0; i < most; i++) {
        hwloc_obj_t cpu = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PU, (unsigned)i);
        if (!hwloc_bitmap_isset(allowed, cpu->os_index))
            continue;
        level = core_of(topology, cpu) == last_core ? level + 1 : 0;
        last_core = core_of(topology, cpu);
        cpus[(*count)++] = (candidate){level, 0, i, {cpu->os_index, cpu->os_index}, domain_of(cpu)};
    }
    qsort(cpus, (size_t)*count, sizeof *cpus, by_keys);
    return cpus;
}

bool choose_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, pin_policy policy,
                 bool dedicated, int index, cpu_choice *chosen) {
    int count;
    candidate *places = list_cpus(topology, allowed, &count);
    if (dedicated && count > 1) {
        count /= 2;
        for (int i = 0; i < count; i++) {
            unsigned neighbour = places[2 * i + 1].choice.rank_cpu;
            places[i] = places[2 * (size_t)i];
            places[i].choice.thread_cpu = neighbour;
        }
    }
    for (int i = 1; policy == PIN_SCATTER && i < count; i++)
        if (places[i].domain == places[i - 1].domain &&
            places[i].smt_level == places[i - 1].smt_level)
            places[i].turn = places[i - 1].turn + 1;
    qsort(places, (size_t)count, sizeof *places, by_keys);
    if (count)
        *chosen = places[index % count].choice;
    free(places);
    return count;
}

int count_cores(hwloc_topology_t topology, hwloc_const_cpuset_t allowed) {
    int count;
    candidate *cpus = list_cpus(topology, allowed, &count);
    int cores = 0;
    while (cores < count && cpus[cores].smt_level == 0)
        cores++;
    free(cpus);
    return cores;
}
