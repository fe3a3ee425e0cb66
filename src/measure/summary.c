#include "measure/summary.h"

#include "commit.h"
#include "plugin/loader.h"

#include <stdlib.h>

#ifdef __clang__
#define COMPILER __VERSION__
#else
#define COMPILER "GCC " __VERSION__
#endif

static void describe_lock(row *out, const configuration *config) {
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK)) {
        row_set(out, COL_algorithm, "bare-message");
        row_set(out, COL_family, "reference");
        return;
    }
    row_set(out, COL_algorithm, config->lock.kind.name);
    row_set(out, COL_family, config->lock.kind.family);
    row_set_integer(out, COL_resources, config->resources);
    row_set_integer(out, COL_holders, lock_choice_holders(&config->lock, config->ranks));
    /* A report shows the formulas without the descriptor, and so never loads a plug-in. */
    if (config->lock.kind.backend == BACKEND_PROTOCOL) {
        const cost_formulas *formulas = &config->lock.protocol->formulas;
        row_set(out, COL_formula_messages, formulas->messages);
        row_set(out, COL_formula_client_delay, formulas->client_delay);
        row_set(out, COL_formula_sync_delay, formulas->sync_delay);
    }
    const plugin *own = plugin_of(&config->lock);
    if (own) {
        row_set(out, COL_plugin, own->name);
        row_set(out, COL_plugin_hash, own->hash);
    }
}

/* access=messages and a table's zipf=0 go unsaid: rows then match those of version 0.1.0. */
static void format_workload_params(const configuration *config, char *text, size_t size) {
    for (workload_param at = 0; at < WORKLOAD_PARAMS; at++) {
        bool is_optional = at == BANK_PARAM_ACCESS || at == TRANSFER_PARAM_ACCESS ||
                           workload_has(config, WORKLOAD_DRAWS_LOCK);
        if (workload_takes(config->workload, at) && (config->workload_params[at] || !is_optional))
            param_format(&workload_params[at], config->workload_params[at], text, size);
    }
}

void describe_configuration(row *out, const plan *whole, const configuration *config) {
    char params[512] = "";
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_workload_params, params);
    *params = '\0';
    lock_choice_format(&config->lock, params, sizeof params);
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_params, params);

    describe_lock(out, config);
    row_set_integer(out, COL_schema, RESULT_SCHEMA);
    row_set(out, COL_workload, workloads[config->workload].name);
    row_set_integer(out, COL_ranks, config->ranks);
    row_set_integer(out, COL_hold_ns, config->hold_ns);
    row_set_integer(out, COL_think_ns, config->think_ns);
    row_set(out, COL_think_dist, think_names[config->think_dist]);
    row_set(out, COL_think_mode, think_mode_names[config->think_mode]);
    row_set_number(out, COL_think_spread,
                   config->think_dist == THINK_UNIFORM ? config->think_spread : 100);
    /* With all its digits, so that 0.99999999 does not become 1. */
    row_set(out, COL_read_fraction, short_text_of("%.15g", config->read_fraction).text);
    if (has_kill(config))
        row_set(out, COL_kill,
                short_text_of(config->kill.has_rank ? "%s@%d" : "%s",
                              kill_role_names[config->kill.role], config->kill.rank)
                    .text);
    if (workload_has(config, WORKLOAD_HAS_RATE))
        row_set_number(out, COL_rate_per_s, config->rate_per_s);
    if (may_have_thread(config))
        row_set(out, COL_progress, progress_names[config->progress]);
    row_set_integer(out, COL_launch, whole->launch);
    row_set(out, COL_label, whole->label);
    row_set_integer(out, COL_duration_ns, whole->duration_ns);
    row_set_integer(out, COL_warmup_ns, whole->warmup_ns);
    row_set_integer(out, COL_seed, whole->seed);
    row_set(out, COL_compiler, COMPILER);
    row_set(out, COL_version, DMUTEX_VERSION_TEXT);
    row_set(out, COL_commit, DMUTEX_COMMIT);
}

void describe_choice(row *out, const configuration *config, const char *parts, const char *reason,
                     bool has_grace, bool has_thread) {
    if (config->progress == PROGRESS_DEDICATED && !has_thread)
        row_add_note(
            out,
            "--progress dedicated has no effect, since this lock chose parts that need no thread");
    row_set(out, COL_chosen, parts);
    row_set(out, COL_chosen_because, reason);
    if (has_grace || config->lock.skips_grace)
        row_set(out, COL_grace, has_grace ? "on" : "off");
}

/* Where `asked` does not divide the ranks, a launcher may fill nodes or even them out. */
void describe_ranks_per_node(row *out, const placement *where, int asked) {
    int64_t *counts = or_exit(calloc((size_t)where->nodes, sizeof *counts));
    bool differs = asked && where->nodes != (where->node_start[where->nodes] - 1) / asked + 1;
    for (int node = 0; node < where->nodes; node++) {
        counts[node] = placement_node_size(where, node);
        differs |= counts[node] > asked;
    }
    row_set_integers(out, COL_ranks_per_node, counts, where->nodes);
    if (asked && differs)
        row_add_note(out, "placement: asked for %d ranks a node, but the launcher placed %.100s",
                     asked, row_get(out, COL_ranks_per_node));
    free(counts);
}
