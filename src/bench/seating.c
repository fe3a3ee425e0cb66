#include "bench/seating.h"

#include "measure/row.h"

#include <stdlib.h>
#include <string.h>

const char *const pin_names[] = {"compact", "scatter", "none", NULL};

/* Sorted by its keys, in this order. */
typedef struct candidate {
    int smt_level; /* how many allowed hardware threads of its core come before it */
    int turn;      /* for scatter: how many seats of its domain come before it */
    int position;
    seat seat;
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

bool choose_seat(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, pin_policy policy,
                 bool dedicated, int index, seat *chosen) {
    int count;
    candidate *seats = list_cpus(topology, allowed, &count);
    if (dedicated && count > 1) {
        count /= 2;
        for (int i = 0; i < count; i++) {
            unsigned neighbour = seats[2 * i + 1].seat.rank_cpu;
            seats[i] = seats[2 * (size_t)i];
            seats[i].seat.thread_cpu = neighbour;
        }
    }
    for (int i = 1; policy == PIN_SCATTER && i < count; i++)
        if (seats[i].domain == seats[i - 1].domain && seats[i].smt_level == seats[i - 1].smt_level)
            seats[i].turn = seats[i - 1].turn + 1;
    qsort(seats, (size_t)count, sizeof *seats, by_keys);
    if (count)
        *chosen = seats[index % count].seat;
    free(seats);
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
