#include "lock/setup/survey.h"

#include "lock/progress/collective.h"

#include <sched.h>
#include <string.h>

static int count_usable_cpus(peers *all, MPI_Comm node, int *count) {
    union {
        cpu_set_t mask;
        int64_t words[sizeof(cpu_set_t) / sizeof(int64_t)];
    } cpus;
    /* It fails on a machine with more CPUs than the mask has bits. */
    if (sched_getaffinity(0, sizeof cpus.mask, &cpus.mask))
        memset(&cpus, 0xff, sizeof cpus);
    int code = collective_reduce_on(all, node, cpus.words, COUNT_OF(cpus.words), MPI_BOR);
    *count = CPU_COUNT(&cpus.mask);
    return code;
}

int survey_nodes(peers *all) {
    MPI_Comm node;
    int code = from_new_communicator(MPI_Comm_split_type(all->route.comm, MPI_COMM_TYPE_SHARED,
                                                         all->rank, MPI_INFO_NULL, &node));
    code = collective_agree(all, code);
    if (code)
        return code;
    int neighbours;
    int cpus = 0;
    int64_t lowest = all->rank;
    MPI_Comm_size(node, &neighbours);
    code = collective_reduce_on(all, node, &lowest, 1, MPI_MIN);
    if (!code)
        code = count_usable_cpus(all, node, &cpus);
    if (code)
        return code;
    MPI_Comm_free(&node);
    all->oversubscribed = neighbours > cpus;

    all->nodes_storage[all->rank] = (int)lowest;
    code = collective_merge_bits(all, all->nodes_storage, (size_t)all->ranks * sizeof(int));
    if (!code)
        all->nodes = placement_build(all->ranks, all->nodes_storage);
    return code;
}
