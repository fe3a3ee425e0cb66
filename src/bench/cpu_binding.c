#include "bench/cpu_binding.h"

#include "measure/command.h"

#include <stdlib.h>

const char *const pin_names[] = {"compact", "scatter", "none", NULL};

enum level { LEVEL_OF_CORE, LEVEL_OF_DOMAIN, LEVEL_OF_PACKAGE, LEVELS };

/* Sorted by its keys, in this order. */
typedef struct candidate {
    int smt_level; /* how many allowed hardware threads of its core come before it */
    int turn;      /* for scatter: how many CPUs of its domain or package come before it */
    int position;
    cpu_choice choice;
    hwloc_obj_t within[LEVELS];
} candidate;

static int by_keys(const void *left, const void *right) {
    const candidate *a = left;
    const candidate *b = right;
    if (a->smt_level != b->smt_level)
        return a->smt_level - b->smt_level;
    return a->turn != b->turn ? a->turn - b->turn : a->position - b->position;
}

/* The NUMA node or the package, whichever is smaller. */
static hwloc_obj_t domain_of(hwloc_obj_t at) {
    while (at->parent && !at->memory_arity && at->type != HWLOC_OBJ_PACKAGE)
        at = at->parent;
    return at;
}

static candidate candidate_for(hwloc_topology_t topology, hwloc_obj_t cpu) {
    hwloc_obj_t core = hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_CORE, cpu);
    hwloc_obj_t package = hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_PACKAGE, cpu);
    return (candidate){.position = (int)cpu->logical_index,
                       .choice = {cpu->os_index, cpu->os_index},
                       .within = {core ? core : cpu, domain_of(cpu), package}};
}

/* In compact order. The caller frees them. */
static candidate *list_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, int *count) {
    int most = hwloc_get_nbobjs_by_type(topology, HWLOC_OBJ_PU);
    candidate *cpus = or_exit(calloc((size_t)most, sizeof *cpus));
    *count = 0;
    for (hwloc_obj_t cpu = NULL;
         (cpu = hwloc_get_next_obj_inside_cpuset_by_type(topology, allowed, HWLOC_OBJ_PU, cpu));) {
        candidate *added = &cpus[(*count)++];
        *added = candidate_for(topology, cpu);
        if (added > cpus && added[-1].within[LEVEL_OF_CORE] == added->within[LEVEL_OF_CORE])
            added->smt_level = added[-1].smt_level + 1;
    }
    qsort(cpus, (size_t)*count, sizeof *cpus, by_keys);
    return cpus;
}

/* Takes one CPU from each object of that level in turn, and keeps the order within each. */
static void deal_out(candidate *cpus, int count, enum level level) {
    for (int i = 0; i < count; i++) {
        cpus[i].turn = 0;
        for (int earlier = 0; earlier < i; earlier++)
            cpus[i].turn += cpus[earlier].within[level] == cpus[i].within[level] &&
                            cpus[earlier].smt_level == cpus[i].smt_level;
    }
    qsort(cpus, (size_t)count, sizeof *cpus, by_keys);
}

/* In the order in which ranks get them. The caller frees them. */
static candidate *order_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed,
                             pin_policy policy, bool dedicated, int *count) {
    candidate *cpus = list_cpus(topology, allowed, count);
    if (dedicated && *count > 1) {
        *count /= 2;
        for (int i = 0; i < *count; i++) {
            unsigned neighbour = cpus[2 * i + 1].choice.rank_cpu;
            cpus[i] = cpus[2 * (size_t)i];
            cpus[i].choice.thread_cpu = neighbour;
        }
    }
    if (policy == PIN_SCATTER) {
        deal_out(cpus, *count, LEVEL_OF_DOMAIN);
        deal_out(cpus, *count, LEVEL_OF_PACKAGE);
    }
    return cpus;
}

bool choose_cpus(hwloc_topology_t topology, hwloc_const_cpuset_t allowed, pin_policy policy,
                 bool dedicated, int index, cpu_choice *chosen) {
    int count;
    candidate *cpus = order_cpus(topology, allowed, policy, dedicated, &count);
    if (count)
        *chosen = cpus[index % count].choice;
    free(cpus);
    return count;
}

/* Which socket or core comes first is of no account: only which ranks share one. */
static bool shares_alike(const candidate *got, int ranks, const candidate *ideal, int count) {
    for (int a = 0; a < ranks; a++)
        for (int b = 0; b < a; b++)
            for (int level = 0; level < LEVELS; level++)
                if ((got[a].within[level] == got[b].within[level]) !=
                    (ideal[a % count].within[level] == ideal[b % count].within[level]))
                    return false;
    return true;
}

/* A launch that leaves room for dedicated progress threads also runs locks that have none. */
static unsigned policies_followed(hwloc_topology_t topology, hwloc_const_cpuset_t usable,
                                  const candidate *got, int ranks) {
    unsigned followed = 0;
    for (int policy = PIN_COMPACT; policy <= PIN_SCATTER; policy++) {
        for (int dedicated = 0; dedicated <= 1; dedicated++) {
            int count;
            candidate *ideal = order_cpus(topology, usable, (pin_policy)policy, dedicated, &count);
            if (count && (!dedicated || ranks <= count) && shares_alike(got, ranks, ideal, count))
                followed |= 1U << policy;
            free(ideal);
        }
    }
    return followed;
}

/* Bits of the traits: the policies followed within the job's CPUs, and within the whole node. */
enum { BOTH_POLICIES = 3, WHOLE_NODE_SHIFT = 2, NO_RANK_BOUND = 1 << 4 };

unsigned binding_traits(hwloc_topology_t topology, hwloc_const_cpuset_t permitted, const int *cpus,
                        int ranks) {
    candidate *got = or_exit(calloc((size_t)ranks, sizeof *got));
    int bound = 0;
    for (int rank = 0; rank < ranks; rank++) {
        hwloc_obj_t cpu =
            cpus[rank] < 0 ? NULL : hwloc_get_pu_obj_by_os_index(topology, (unsigned)cpus[rank]);
        if (cpu)
            got[bound++] = candidate_for(topology, cpu);
    }
    unsigned traits = bound ? 0 : NO_RANK_BOUND;
    if (bound == ranks)
        traits =
            policies_followed(topology, permitted, got, ranks) |
            policies_followed(topology, hwloc_topology_get_topology_cpuset(topology), got, ranks)
                << WHOLE_NODE_SHIFT;
    free(got);
    return traits;
}

/* A job that owns just the cores that it runs on leaves the policies no room to differ. */
pin_policy pin_policy_of(unsigned traits, pin_policy asked) {
    if (traits & NO_RANK_BOUND)
        return PIN_NONE;
    unsigned followed = traits & BOTH_POLICIES;
    unsigned on_whole_node = traits >> WHOLE_NODE_SHIFT & BOTH_POLICIES;
    if ((followed == BOTH_POLICIES || !followed) && on_whole_node)
        followed = on_whole_node;
    if (followed & 1U << asked)
        return asked;
    return followed & 1U << PIN_COMPACT ? PIN_COMPACT : followed ? PIN_SCATTER : PIN_OTHER;
}

int count_cores(hwloc_topology_t topology, hwloc_const_cpuset_t allowed) {
    int cores = 0;
    int depth = hwloc_get_type_or_below_depth(topology, HWLOC_OBJ_CORE);
    for (hwloc_obj_t core = NULL; (core = hwloc_get_next_obj_by_depth(topology, depth, core));)
        cores += hwloc_bitmap_intersects(core->cpuset, allowed);
    return cores;
}
