#include "lock/setup/survey.h"

#include "common/random.h"
#include "lock/progress/collective.h"

#include <sched.h>
#include <string.h>

int survey_nodes(peers *all) {
    MPI_Comm node;
    int result = MPI_Comm_split_type(all->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    int code = collective_agree(all, from_new_communicator(result));
    if (code)
        return code;
    int64_t lowest = all->rank;
    cpu_set_t cpus;
    /* It fails on a machine with more CPUs than the mask has bits. */
    if (sched_getaffinity(0, sizeof cpus, &cpus))
        memset(&cpus, 0xff, sizeof cpus);
    collective_reduce_on(all, node, &lowest, sizeof lowest, MPI_MIN);
    collective_reduce_on(all, node, &cpus, sizeof cpus, MPI_BOR);
    all->nodes_storage[all->rank] = (int)lowest;
    code = collective_reduce(all, all->nodes_storage, (size_t)all->ranks * sizeof(int), MPI_BOR);
    if (code)
        return code;
    MPI_Comm_free(&node);
    all->nodes = placement_build(all->ranks, all->nodes_storage);
    all->oversubscribed = peers_count_neighbours(all) > CPU_COUNT(&cpus);
    return DMUTEX_SUCCESS;
}

int64_t survey_host_key(void) {
    char name[MPI_MAX_PROCESSOR_NAME] = "";
    MPI_Get_processor_name(name, &(int){0});
    return (int64_t)(mix_text(name) >> 2);
}
