#include "bench/obtained.h"

#include <stdlib.h>

/* The kernel's own work takes a few per cent, and one competitor for the core takes half. */
#define STARVED_BELOW_SHARE 0.8

void describe_pinning(repetition *self) {
    const driver *bench = self->driver;
    pin_policy asked = bench->settings->pin;
    unsigned traits = machine_binding_traits(&bench->machine);
    ranks_reduce(&bench->world, &traits, 1, MPI_UNSIGNED, MPI_BAND);
    pin_policy obtained = pin_policy_of(traits, asked);
    const char *name = obtained == PIN_OTHER ? "other" : pin_names[obtained];
    row_set(&self->row, COL_pin_obtained, name);
    if (obtained != asked)
        row_add_note(&self->row,
                     "placement: asked for --pin %s but got %s, within the CPUs that the launcher "
                     "left each rank",
                     pin_names[asked], name);
}

rank_time own_rank_time(const repetition *self) {
    const cpu_time *span = &self->application_time;
    const cpu_time *progress = &self->progress.time;
    bool is_dedicated = self->config->progress == PROGRESS_DEDICATED;
    int64_t helpers_ns =
        span->process_ns - span->thread_ns - (is_dedicated ? progress->thread_ns : 0);
    double share = core_share(span, helpers_ns > 0 ? helpers_ns : 0, self->stolen_ns);
    if (is_dedicated)
        share = fmin(share, core_share(progress, 0, 0));
    return (rank_time){worker_takes_part(&self->worker) ? share : 1, span->process_ns, span->stops};
}

static const char *likely_cause(const repetition *self, const rank_time *worst) {
    if (worst->stops)
        return "a signal stopped it";
    return self->is_oversubscribed ? "ranks share cores"
                                   : "look for a CPU quota, another job or a busy hypervisor";
}

void describe_rank_times(repetition *self, const rank_time *all) {
    const rank_group *everyone = &self->driver->world;
    size_t ranks = (size_t)everyone->ranks;
    int64_t *cpu_ns = or_exit(calloc(ranks, sizeof *cpu_ns));
    const rank_time *worst = all;
    for (size_t rank = 0; rank < ranks; rank++) {
        cpu_ns[rank] = all[rank].cpu_ns;
        worst = all[rank].share < worst->share ? &all[rank] : worst;
    }
    bool is_starved = worst->share < STARVED_BELOW_SHARE;
    row_set_integers(&self->row, COL_cpu_ns_by_rank, cpu_ns, everyone->ranks);
    row_set_number(&self->row, COL_cpu_share, worst->share);
    row_set_integer(&self->row, COL_starved, is_starved);
    if (is_starved)
        row_add_note(&self->row, "starved: rank %td got %.0f%% of a core (%s)", worst - all,
                     floor(100 * worst->share), likely_cause(self, worst));
    free(cpu_ns);
}
