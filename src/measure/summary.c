#include "measure/summary.h"

#include "commit.h"
#include "plugin/loader.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef __clang__
#define COMPILER __VERSION__
#else
#define COMPILER "GCC " __VERSION__
#endif

void print_version(const char *command) {
    printf("%s %s%s%s\n", command, DMUTEX_VERSION_TEXT, *DMUTEX_COMMIT ? " " : "", DMUTEX_COMMIT);
}

/* A report shows them without the descriptor, and so never loads a plug-in. */
static void describe_formulas(row *out, const cost_formulas *formulas) {
    row_set(out, COL_formula_messages, formulas->messages ? formulas->messages : "");
    row_set(out, COL_formula_client_delay, formulas->client_delay ? formulas->client_delay : "");
    row_set(out, COL_formula_sync_delay, formulas->sync_delay ? formulas->sync_delay : "");
}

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
    if (config->lock.kind.backend == BACKEND_PROTOCOL)
        describe_formulas(out, &config->lock.protocol->formulas);
    const plugin *own = plugin_of(&config->lock);
    if (own) {
        row_set(out, COL_plugin, own->name);
        row_set(out, COL_plugin_hash, own->hash);
    }
}

/* access=messages and a table's zipf=0 go unsaid: rows then match those of version 0.1.0. Each is
 * its workload's last parameter. */
static void format_workload_params(const configuration *config, char *text, size_t size) {
    params_format(workloads[config->workload].params, config->workload_params, text, size);
    if (keeps_accounts_by(config, ACCESS_MESSAGES) ||
        (workload_has(config, WORKLOAD_DRAWS_LOCK) && !config->workload_params[TABLE_PARAM_ZIPF])) {
        char *last = strrchr(text, ' ');
        *(last ? last : text) = '\0';
    }
}

void describe_configuration(row *out, const plan *whole, const configuration *config) {
    const workload *load = &workloads[config->workload];
    char params[512] = "";
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_workload_params, params);
    *params = '\0';
    lock_choice_format(&config->lock, params, sizeof params);
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_params, params);

    describe_lock(out, config);
    row_set_integer(out, COL_schema, RESULT_SCHEMA);
    row_set(out, COL_workload, load->name);
    row_set_integer(out, COL_ranks, config->ranks);
    row_set_integer(out, COL_hold_ns, config->hold_ns);
    row_set_integer(out, COL_think_ns, config->think_ns);
    row_set(out, COL_think_dist, think_names[config->think_dist]);
    row_set(out, COL_think_mode, think_mode_names[config->think_mode]);
    row_set_number(out, COL_think_spread,
                   config->think_dist == THINK_UNIFORM ? config->think_spread : 100);
    /* With all its digits, so that 0.99999999 does not become 1. */
    row_set(out, COL_read_fraction, short_text_of("%.15g", config->read_fraction).text);
    row_set(out, COL_kill, kill_choice_format(&config->kill).text);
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
