#include "bench/machine.h"

#include "bench/ranks.h"
#include "bench/settings.h"
#include "measure/summary.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

enum { CPU_SET_WORDS = 256 };

static struct {
    hwloc_topology_t topology;
    hwloc_cpuset_t allowed;   /* what the launcher left this rank */
    hwloc_cpuset_t permitted; /* what the job owns of this computer */
    MPI_Comm neighbours;      /* the ranks under the same kernel */
    int neighbour_count;
    int binding_index;         /* among the neighbours that were left the same CPUs */
    int cores_each, cpus_each; /* for the ranks that compete with this one, rounded down */
    bool has_dedicated_thread; /* in this repetition */
} machine;

/* The ranks of `comm` that give the same text. */
static MPI_Comm split_by(MPI_Comm comm, const char *text) {
    uint64_t own = mix_text(text);
    uint64_t *all = ranks_share(comm, &own, sizeof own);
    int lowest = 0;
    while (all[lowest] != own)
        lowest++;
    free(all);
    MPI_Comm alike;
    MPI_Comm_split(comm, lowest, 0, &alike);
    return alike;
}

static hwloc_cpuset_t unite_with_neighbours(hwloc_const_cpuset_t own) {
    unsigned long words[CPU_SET_WORDS];
    for (unsigned i = 0; i < CPU_SET_WORDS; i++)
        words[i] = hwloc_bitmap_to_ith_ulong(own, i);
    MPI_Allreduce(MPI_IN_PLACE, words, CPU_SET_WORDS, MPI_UNSIGNED_LONG, MPI_BOR,
                  machine.neighbours);
    hwloc_cpuset_t all = or_exit(hwloc_bitmap_alloc());
    for (unsigned i = 0; i < CPU_SET_WORDS; i++)
        hwloc_bitmap_set_ith_ulong(all, i, words[i]);
    return all;
}

/* Containers on one computer look like separate nodes to MPI, and yet share its CPUs. A resource
 * manager may confine each rank to a cgroup of its own: the job owns their union. */
static void survey_neighbours(const char *host) {
    char text[1024];
    FILE *boot = fopen("/proc/sys/kernel/random/boot_id", "r");
    machine.neighbours =
        split_by(MPI_COMM_WORLD, boot && fgets(text, sizeof text, boot) ? text : host);
    if (boot)
        fclose(boot);
    MPI_Comm_size(machine.neighbours, &machine.neighbour_count);
    machine.permitted = unite_with_neighbours(hwloc_topology_get_allowed_cpuset(machine.topology));

    int sharers;
    hwloc_bitmap_snprintf(text, sizeof text, machine.allowed);
    MPI_Comm same_cpus = split_by(machine.neighbours, text);
    MPI_Comm_rank(same_cpus, &machine.binding_index);
    MPI_Comm_size(same_cpus, &sharers);
    MPI_Comm_free(&same_cpus);
    hwloc_cpuset_t used = unite_with_neighbours(machine.allowed);
    machine.cores_each = MIN(count_cores(machine.topology, machine.allowed) / sharers,
                             count_cores(machine.topology, used) / machine.neighbour_count);
    machine.cpus_each = MIN(hwloc_bitmap_weight(machine.allowed) / sharers,
                            hwloc_bitmap_weight(used) / machine.neighbour_count);
    hwloc_bitmap_free(used);
}

static void survey_nodes(const char *host, row *out) {
    MPI_Comm node;
    int lowest = world.rank;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Bcast(&lowest, 1, MPI_INT, 0, node);
    MPI_Comm_free(&node);
    int *storage = or_exit(realloc(ranks_share(MPI_COMM_WORLD, &lowest, sizeof lowest),
                                   placement_storage_ints(world.ranks) * sizeof(int)));
    world.where = placement_build(world.ranks, storage);
    ranks_list_words(world.rank == lowest ? host : "", out, COL_hosts);
    row_set_integer(out, COL_nodes, world.where.nodes);
    describe_ranks_per_node(out, &world.where, (int)settings.ranks_per_node);
}

static const char *cpu_model(hwloc_topology_t topology) {
    for (hwloc_obj_t at = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PU, 0); at; at = at->parent) {
        const char *model = hwloc_obj_get_info_by_name(at, "CPUModel");
        if (model)
            return model;
    }
    return "";
}

/* All that are permitted, if the system does not tell. The caller frees them. */
static hwloc_cpuset_t cpus_of_this_thread(void) {
    hwloc_cpuset_t cpus = or_exit(hwloc_bitmap_alloc());
    if (hwloc_get_cpubind(machine.topology, cpus, HWLOC_CPUBIND_THREAD))
        hwloc_bitmap_fill(cpus);
    hwloc_bitmap_and(cpus, cpus, hwloc_topology_get_allowed_cpuset(machine.topology));
    return cpus;
}

void machine_survey(row *out) {
    if (hwloc_topology_init(&machine.topology) ||
        hwloc_topology_set_flags(machine.topology, HWLOC_TOPOLOGY_FLAG_WHOLE_SYSTEM) ||
        hwloc_topology_load(machine.topology))
        ranks_abort("hwloc cannot read this machine's topology");
    machine.allowed = cpus_of_this_thread();
    row_set(out, COL_cpu, cpu_model(machine.topology));
    char host[MPI_MAX_PROCESSOR_NAME] = "";
    MPI_Get_processor_name(host, &(int){0});
    survey_neighbours(host);
    survey_nodes(host, out);
}

typedef struct binding {
    bool is_progress_thread, failed;
    int sole_core; /* a CPU of it, or -1 if the thread may use several cores */
    char cpus[64];
} binding;

static void bind_this_thread(void *wish) {
    binding *self = wish;
    if (settings.pin != PIN_NONE) {
        hwloc_cpuset_t wanted = or_exit(hwloc_bitmap_alloc());
        cpu_choice own;
        self->failed =
            !choose_cpus(machine.topology, machine.allowed, settings.pin,
                         machine.has_dedicated_thread, machine.binding_index, &own) ||
            hwloc_bitmap_only(wanted, self->is_progress_thread ? own.thread_cpu : own.rank_cpu) ||
            hwloc_set_cpubind(machine.topology, wanted, HWLOC_CPUBIND_THREAD);
        hwloc_bitmap_free(wanted);
    }
    hwloc_cpuset_t got = cpus_of_this_thread();
    hwloc_bitmap_list_snprintf(self->cpus, sizeof self->cpus, got);
    self->sole_core = count_cores(machine.topology, got) == 1 ? hwloc_bitmap_first(got) : -1;
    hwloc_bitmap_free(got);
}

static void describe_binding(const binding *got, row *out, column at, const char *what) {
    ranks_list_words(got->cpus, out, at);
    if (ranks_max(got->failed))
        row_add_note(out, "could not pin every %s", what);
}

static void describe_policy_obtained(int sole_core, row *out) {
    int *cpus = ranks_share(machine.neighbours, &sole_core, sizeof sole_core);
    unsigned traits =
        binding_traits(machine.topology, machine.permitted, cpus, machine.neighbour_count);
    free(cpus);
    ranks_reduce(&traits, 1, MPI_UNSIGNED, MPI_BAND);
    pin_policy obtained = pin_policy_of(traits, settings.pin);
    const char *name = obtained == PIN_OTHER ? "other" : pin_names[obtained];
    row_set(out, COL_pin_obtained, name);
    if (obtained != settings.pin)
        row_add_note(out,
                     "placement: asked for --pin %s but got %s, within the CPUs that the launcher "
                     "left each rank",
                     pin_names[settings.pin], name);
}

void machine_bind_rank(bool has_dedicated_thread, row *out) {
    int spinning_threads = has_dedicated_thread ? 2 : 1;
    world.is_crowded = machine.cpus_each < spinning_threads;
    bool is_oversubscribed = ranks_max(machine.cores_each < spinning_threads);
    row_set_integer(out, COL_oversubscribed, is_oversubscribed);
    if (is_oversubscribed && has_dedicated_thread)
        row_add_note(out, "a dedicated progress thread needs two cores for each rank");

    machine.has_dedicated_thread = has_dedicated_thread;
    binding own = {0};
    bind_this_thread(&own);
    describe_binding(&own, out, COL_binding, "rank");
    describe_policy_obtained(own.sole_core, out);
}

void machine_bind_progress_thread(row *out) {
    binding own = {.is_progress_thread = true};
    if (dmutex_on_progress_thread(bind_this_thread, &own))
        own.failed = true;
    describe_binding(&own, out, COL_progress_binding, "progress thread");
}
