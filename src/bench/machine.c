#include "bench/machine.h"

#include "common/random.h"

#include <stdio.h>
#include <stdlib.h>

/* What a rank tells its neighbours: two sets of CPUs, as hwloc prints them. */
typedef struct cpu_rights {
    char allowed[1024], permitted[1024];
} cpu_rights;

/* Containers on one computer look like separate nodes to MPI, and yet share its CPUs. */
static rank_group split_by_kernel(const rank_group *everyone, const char *host) {
    char boot[64];
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "r");
    uint64_t own = mix_text(file && fgets(boot, sizeof boot, file) ? boot : host);
    if (file)
        fclose(file);
    uint64_t *kernels = ranks_share(everyone, &own, sizeof own);
    int lowest = 0;
    while (kernels[lowest] != own)
        lowest++;
    free(kernels);
    MPI_Comm neighbours;
    MPI_Comm_split(everyone->comm, lowest, everyone->rank, &neighbours);
    return ranks_of(neighbours);
}

static crowd crowd_on(const machine *self, hwloc_const_cpuset_t cpus, int ranks) {
    return (crowd){ranks, count_cores(self->topology, cpus), hwloc_bitmap_weight(cpus)};
}

/* A resource manager may confine each rank to a cgroup of its own: the job owns their union. */
static void survey_neighbours(machine *self, hwloc_const_cpuset_t permitted) {
    cpu_rights own = {0};
    hwloc_bitmap_snprintf(own.allowed, sizeof own.allowed, self->allowed);
    hwloc_bitmap_snprintf(own.permitted, sizeof own.permitted, permitted);
    cpu_rights *rights = ranks_share(&self->neighbours, &own, sizeof own);
    self->permitted = or_exit(hwloc_bitmap_alloc());
    hwloc_cpuset_t allowed_to_any = or_exit(hwloc_bitmap_alloc());
    hwloc_cpuset_t theirs = or_exit(hwloc_bitmap_alloc());
    int sharers = 0;
    for (int rank = 0; rank < self->neighbours.ranks; rank++) {
        hwloc_bitmap_sscanf(theirs, rights[rank].permitted);
        hwloc_bitmap_or(self->permitted, self->permitted, theirs);
        hwloc_bitmap_sscanf(theirs, rights[rank].allowed);
        hwloc_bitmap_or(allowed_to_any, allowed_to_any, theirs);
        if (rank == self->neighbours.rank)
            self->binding_index = sharers;
        sharers += hwloc_bitmap_isequal(theirs, self->allowed);
    }
    self->same_binding = crowd_on(self, self->allowed, sharers);
    self->same_kernel = crowd_on(self, allowed_to_any, self->neighbours.ranks);
    hwloc_bitmap_free(allowed_to_any);
    hwloc_bitmap_free(theirs);
    free(rights);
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
    self->everyone = *everyone;
    self->neighbours = split_by_kernel(everyone, host);
    survey_neighbours(self, permitted);
    survey_nodes(self, everyone);

    ranks_list_words(everyone, self->node.rank == 0 ? host : "", provenance, COL_hosts);
    row_set(provenance, COL_cpu, cpu_model(self->topology));
    row_set_integer(provenance, COL_nodes, self->placement.nodes);
}

void machine_close(machine *self) {
    MPI_Comm_free(&self->node.comm);
    MPI_Comm_free(&self->neighbours.comm);
    hwloc_bitmap_free(self->permitted);
    free(self->placement_storage);
    hwloc_bitmap_free(self->allowed);
    hwloc_topology_destroy(self->topology);
}

typedef struct binding {
    const machine *machine;
    bool is_progress_thread, failed;
    char cpus[64]; /* as read back */
} binding;

static void bind_this_thread(void *wish) {
    binding *self = wish;
    const machine *where = self->machine;
    hwloc_cpuset_t cpus = or_exit(hwloc_bitmap_alloc());
    if (where->policy != PIN_NONE) {
        cpu_choice own;
        self->failed =
            !choose_cpus(where->topology, where->allowed, where->policy, where->dedicated,
                         where->binding_index, &own) ||
            hwloc_bitmap_only(cpus, self->is_progress_thread ? own.thread_cpu : own.rank_cpu) ||
            hwloc_set_cpubind(where->topology, cpus, HWLOC_CPUBIND_THREAD);
    }
    if (!hwloc_get_cpubind(where->topology, cpus, HWLOC_CPUBIND_THREAD))
        hwloc_bitmap_list_snprintf(self->cpus, sizeof self->cpus, cpus);
    hwloc_bitmap_free(cpus);
}

static void bind_thread(const machine *self, bool is_progress_thread, row *out) {
    binding wish = {self, is_progress_thread};
    if (!is_progress_thread)
        bind_this_thread(&wish);
    else if (dmutex_on_progress_thread(bind_this_thread, &wish))
        wish.failed = true;
    ranks_list_words(&self->everyone, wish.cpus, out,
                     is_progress_thread ? COL_progress_binding : COL_binding);
    if (ranks_max(&self->everyone, wish.failed))
        row_add_note(out, "could not pin every %s",
                     is_progress_thread ? "progress thread" : "rank");
}

static pin_policy policy_obtained(const machine *self) {
    hwloc_cpuset_t bound = or_exit(hwloc_bitmap_alloc());
    bool has_one_core = !hwloc_get_cpubind(self->topology, bound, HWLOC_CPUBIND_THREAD) &&
                        count_cores(self->topology, bound) == 1;
    int own = has_one_core ? hwloc_bitmap_first(bound) : -1;
    hwloc_bitmap_free(bound);
    int *cpus = ranks_share(&self->neighbours, &own, sizeof own);
    unsigned traits = binding_traits(self->topology, self->permitted, cpus, self->neighbours.ranks);
    free(cpus);
    ranks_reduce(&self->everyone, &traits, 1, MPI_UNSIGNED, MPI_BAND);
    return pin_policy_of(traits, self->policy);
}

bool machine_bind_rank(machine *self, pin_policy policy, bool dedicated, row *out) {
    const crowd *near = &self->same_binding;
    const crowd *far = &self->same_kernel;
    int threads = dedicated ? 2 : 1;
    bool is_oversubscribed = ranks_max(&self->everyone, near->ranks * threads > near->cores ||
                                                            far->ranks * threads > far->cores);
    row_set_integer(out, COL_oversubscribed, is_oversubscribed);
    if (is_oversubscribed && dedicated)
        row_add_note(out, "a dedicated progress thread needs two cores for each rank");

    self->policy = policy;
    self->dedicated = dedicated;
    bind_thread(self, false, out);
    pin_policy obtained = policy_obtained(self);
    const char *name = obtained == PIN_OTHER ? "other" : pin_names[obtained];
    row_set(out, COL_pin_obtained, name);
    if (obtained != policy)
        row_add_note(out,
                     "placement: asked for --pin %s but got %s, within the CPUs that the launcher "
                     "left each rank",
                     pin_names[policy], name);
    return near->ranks * threads > near->cpus || far->ranks * threads > far->cpus;
}

void machine_bind_progress_thread(const machine *self, row *out) {
    bind_thread(self, true, out);
}
