#include "bench/machine.h"

#include "common/random.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CPU_LIST_BYTES = 1024 };

/* Containers on one computer look like separate nodes to MPI, and yet share its CPUs. */
static uint64_t kernel_identity(const char *host) {
    char identity[MPI_MAX_PROCESSOR_NAME];
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "r");
    if (!file || !fgets(identity, sizeof identity, file))
        snprintf(identity, sizeof identity, "%s", host);
    if (file)
        fclose(file);
    return mix_text(identity);
}

/* Twice, since a colour has 31 bits: too few to tell thousands of nodes apart. */
static rank_group split_by(const rank_group *everyone, uint64_t identity) {
    MPI_Comm rough;
    MPI_Comm exact;
    MPI_Comm_split(everyone->comm, (int)(identity >> 33), everyone->rank, &rough);
    MPI_Comm_split(rough, (int)(identity & INT32_MAX), everyone->rank, &exact);
    MPI_Comm_free(&rough);
    return ranks_of(exact);
}

static crowd crowd_on(const machine *self, hwloc_const_cpuset_t cpus, int ranks) {
    return (crowd){ranks, count_cores(self->topology, cpus), hwloc_bitmap_weight(cpus)};
}

static void survey_neighbours(machine *self, const rank_group *neighbours) {
    char own[CPU_LIST_BYTES] = "";
    hwloc_bitmap_list_snprintf(own, sizeof own, self->allowed);
    char(*lists)[CPU_LIST_BYTES] = ranks_share(neighbours, own, sizeof own);
    hwloc_cpuset_t all = or_exit(hwloc_bitmap_alloc());
    hwloc_cpuset_t theirs = or_exit(hwloc_bitmap_alloc());
    int sharers = 0;
    for (int rank = 0; rank < neighbours->ranks; rank++) {
        hwloc_bitmap_list_sscanf(theirs, lists[rank]);
        hwloc_bitmap_or(all, all, theirs);
        if (rank == neighbours->rank)
            self->binding_index = sharers;
        sharers += !strcmp(lists[rank], own);
    }
    self->same_binding = crowd_on(self, self->allowed, sharers);
    self->same_kernel = crowd_on(self, all, neighbours->ranks);
    hwloc_bitmap_free(all);
    hwloc_bitmap_free(theirs);
    free(lists);
}

/* A resource manager may confine each rank to a cgroup of its own. */
static void survey_permitted(machine *self) {
    hwloc_const_cpuset_t own = hwloc_topology_get_allowed_cpuset(self->topology);
    int words =
        (int)ranks_max(&self->neighbours, hwloc_bitmap_last(own)) / (int)(CHAR_BIT * sizeof(long)) +
        1;
    self->permitted = or_exit(hwloc_bitmap_alloc());
    for (unsigned at = 0; at < (unsigned)words; at++) {
        unsigned long word = hwloc_bitmap_to_ith_ulong(own, at);
        ranks_reduce(&self->neighbours, &word, 1, MPI_UNSIGNED_LONG, MPI_BOR);
        hwloc_bitmap_set_ith_ulong(self->permitted, at, word);
    }
}

static void survey_nodes(machine *self, const rank_group *everyone) {
    MPI_Comm node;
    MPI_Comm_split_type(everyone->comm, MPI_COMM_TYPE_SHARED, everyone->rank, MPI_INFO_NULL, &node);
    self->node = ranks_of(node);
    int lowest = (int)ranks_min(&self->node, everyone->rank);
    self->placement_storage =
        or_exit(realloc(ranks_share(everyone, &lowest, sizeof lowest),
                        placement_storage_ints(everyone->ranks) * sizeof(int)));
    self->placement = placement_build(everyone->ranks, self->placement_storage);
}

static const char *cpu_model(hwloc_topology_t topology) {
    for (hwloc_obj_t at = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PU, 0); at; at = at->parent) {
        const char *model = hwloc_obj_get_info_by_name(at, "CPUModel");
        if (model)
            return model;
    }
    return "";
}

void machine_survey(machine *self, const rank_group *everyone, row *provenance) {
    if (hwloc_topology_init(&self->topology) ||
        hwloc_topology_set_flags(self->topology, HWLOC_TOPOLOGY_FLAG_WHOLE_SYSTEM) ||
        hwloc_topology_load(self->topology)) {
        perror("dmutex-bench: hwloc cannot read this machine's topology");
        ranks_abort(everyone);
    }
    hwloc_const_cpuset_t permitted = hwloc_topology_get_allowed_cpuset(self->topology);
    self->allowed = or_exit(hwloc_bitmap_alloc());
    if (hwloc_get_cpubind(self->topology, self->allowed, HWLOC_CPUBIND_THREAD))
        hwloc_bitmap_fill(self->allowed);
    hwloc_bitmap_and(self->allowed, self->allowed, permitted);

    char host[MPI_MAX_PROCESSOR_NAME] = "";
    int length;
    MPI_Get_processor_name(host, &length);
    self->neighbours = split_by(everyone, kernel_identity(host));
    survey_neighbours(self, &self->neighbours);
    survey_permitted(self);
    survey_nodes(self, everyone);

    char *hosts = ranks_gather_words(everyone, self->node.rank == 0 ? host : "");
    row_set(provenance, COL_hosts, hosts ? hosts : "");
    row_set(provenance, COL_cpu, cpu_model(self->topology));
    row_set_integer(provenance, COL_nodes, self->placement.nodes);
    free(hosts);
}

void machine_close(machine *self) {
    MPI_Comm_free(&self->node.comm);
    MPI_Comm_free(&self->neighbours.comm);
    hwloc_bitmap_free(self->permitted);
    free(self->placement_storage);
    hwloc_bitmap_free(self->allowed);
    hwloc_topology_destroy(self->topology);
}

bool machine_lacks_cores(const machine *self, int threads_per_rank) {
    return self->same_binding.ranks * threads_per_rank > self->same_binding.cores ||
           self->same_kernel.ranks * threads_per_rank > self->same_kernel.cores;
}

bool machine_lacks_cpus(const machine *self, int threads_per_rank) {
    return self->same_binding.ranks * threads_per_rank > self->same_binding.cpus ||
           self->same_kernel.ranks * threads_per_rank > self->same_kernel.cpus;
}

void machine_bind(void *wish) {
    binding *self = wish;
    const machine *where = self->machine;
    hwloc_cpuset_t cpus = or_exit(hwloc_bitmap_alloc());
    if (self->policy != PIN_NONE) {
        cpu_choice own;
        self->failed =
            !choose_cpus(where->topology, where->allowed, self->policy, self->dedicated,
                         where->binding_index, &own) ||
            hwloc_bitmap_only(cpus, self->is_progress_thread ? own.thread_cpu : own.rank_cpu) ||
            hwloc_set_cpubind(where->topology, cpus, HWLOC_CPUBIND_THREAD);
    }
    if (!hwloc_get_cpubind(where->topology, cpus, HWLOC_CPUBIND_THREAD))
        hwloc_bitmap_list_snprintf(self->cpus, sizeof self->cpus, cpus);
    hwloc_bitmap_free(cpus);
}

unsigned machine_binding_traits(const machine *self) {
    hwloc_cpuset_t bound = or_exit(hwloc_bitmap_alloc());
    bool has_one_core = !hwloc_get_cpubind(self->topology, bound, HWLOC_CPUBIND_THREAD) &&
                        count_cores(self->topology, bound) == 1;
    int own = has_one_core ? hwloc_bitmap_first(bound) : -1;
    hwloc_bitmap_free(bound);
    int *cpus = ranks_share(&self->neighbours, &own, sizeof own);
    unsigned traits = binding_traits(self->topology, self->permitted, cpus, self->neighbours.ranks);
    free(cpus);
    return traits;
}
