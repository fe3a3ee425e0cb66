#include "lock/node.h"

#include "lock/collective.h"

#include <sched.h>
#include <string.h>

static int count_usable_cpus(dmutex_set *set, MPI_Comm node, int *count) {
    union {
        cpu_set_t mask;
        int64_t words[sizeof(cpu_set_t) / sizeof(int64_t)];
    } cpus;
    /* It fails on a machine with more CPUs than the mask has bits. */
    if (sched_getaffinity(0, sizeof cpus.mask, &cpus.mask))
        memset(&cpus, 0xff, sizeof cpus);
    int code = collective_reduce_on(set, node, cpus.words, COUNT_OF(cpus.words), MPI_BOR);
    *count = CPU_COUNT(&cpus.mask);
    return code;
}

int node_survey(dmutex_set *set) {
    MPI_Comm node;
    int code = from_mpi(
        MPI_Comm_split_type(set->comm, MPI_COMM_TYPE_SHARED, set->rank, MPI_INFO_NULL, &node));
    code = collective_agree(set, code);
    if (code)
        return code;
    int neighbours;
    int cpus = 0;
    int64_t lowest = set->rank;
    MPI_Comm_size(node, &neighbours);
    code = collective_reduce_on(set, node, &lowest, 1, MPI_MIN);
    if (!code)
        code = count_usable_cpus(set, node, &cpus);
    if (code)
        return code;
    MPI_Comm_free(&node);
    set->oversubscribed = neighbours > cpus;

    set->placement_storage[set->rank] = (int)lowest;
    code = collective_gather(set, set->placement_storage, sizeof(int));
    if (!code)
        set->placement = placement_build(set->ranks, set->placement_storage);
    return code;
}
