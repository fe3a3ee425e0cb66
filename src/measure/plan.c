#include "measure/plan.h"

#include "engine/compose/recovery.h"
#include "measure/axes.h"
#include "measure/results.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_RESOURCES = 1000000, MAX_REPS = 1000000, MAX_TRACE_EVENTS = 1000000 };

/* In the order of their axes. The keys of --param follow them. */
static const char *const list_options[] = {
    "--hold", "--think",     "--think-dist", "--think-spread", "--think-mode",
    "--rate", "--resources", "--reads",      "--progress",     "--kill"};

typedef struct planner {
    const command_line *line;
    int ranks;
    axes lists;
    unsigned traits; /* of all selected workloads together */
    char known_keys[512];
    plan *result;
} planner;

static void read_times(const command_line *chosen, configuration *config) {
    int64_t hold = duration_of(option_of(chosen, "--hold"));
    int64_t think = duration_of(option_of(chosen, "--think"));
    int distribution = choice_of(option_of(chosen, "--think-dist"), think_names);
    double spread = decimal_of(option_of(chosen, "--think-spread"), 0, 100);
    int mode = choice_of(option_of(chosen, "--think-mode"), think_mode_names);
    double rate = decimal_of(option_of(chosen, "--rate"), 1e-3, 1e8);
    if (!workload_has(config, WORKLOAD_NEVER_HOLDS))
        config->hold_ns = hold;
    if (workload_has(config, WORKLOAD_THINKS))
        config->think_ns = think;
    if (has_think_time(config))
        config->think_dist = (think_distribution)distribution;
    if (config->think_dist == THINK_UNIFORM)
        config->think_spread = spread;
    if (has_think_time(config) || workload_has(config, WORKLOAD_HAS_RATE))
        config->think_mode = (think_mode)mode;
    if (workload_has(config, WORKLOAD_HAS_RATE))
        config->rate_per_s = rate;
}

/* Beside a workload with accounts, --resources counts only those, as it does in version 0.1.0. */
static bool takes_resources(const planner *self, const configuration *config) {
    return workload_has(config, self->traits & WORKLOAD_KEEPS_ACCOUNTS ? WORKLOAD_KEEPS_ACCOUNTS
                                                                       : WORKLOAD_DRAWS_LOCK);
}

static int read_resources(const planner *self, setting given, const configuration *config) {
    bool applies = takes_resources(self, config);
    int64_t least = applies && workload_has(config, WORKLOAD_TAKES_TWO_LOCKS) ? 2 : 1;
    int64_t resources = given.value ? integer_of(given, least, MAX_RESOURCES)
                                    : workloads[config->workload].default_resources;
    if (workload_has(config, WORKLOAD_LOCK_PER_RANK))
        return config->ranks;
    return applies ? (int)resources : !workload_has(config, WORKLOAD_WITHOUT_LOCK);
}

/* The floor takes no lock, so it can stand beside any workload as its reference. */
static double read_reads(const planner *self, setting given, const configuration *config) {
    problem why;
    double fraction;
    if (!parse_decimal(given.key, given.value, 0, 1, &fraction, &why))
        refuse("%s; write 90%% as 0.9", why.text);
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK) && self->traits & WORKLOAD_READS)
        return 0;
    if (fraction == 0 || workload_has(config, WORKLOAD_READS))
        return fraction;
    char readers[256] = "";
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        if (workloads[i].traits & WORKLOAD_READS)
            name_list_add(readers, sizeof readers, workloads[i].name);
    refuse("--reads '%.100s' does not go with --workload %s, which never reads; choose from %s",
           given.value, workloads[config->workload].name, readers);
}

static void read_lock(planner *self, const lock_kind *kind, const combination *chosen,
                      lock_choice *lock) {
    problem why;
    refuse_unless(lock_resolve(kind, chosen->params, chosen->param_count, self->ranks, lock, &why),
                  &why);
    lock_choice_list_keys(lock, self->known_keys, sizeof self->known_keys);
    for (axis *key = self->lists.all; key < self->lists.all + self->lists.count; key++)
        key->is_used |= lock_choice_knows(lock, key->name);
}

static void read_workload_params(planner *self, const combination *chosen, configuration *config) {
    if (workload_has(config, WORKLOAD_DRAWS_LOCK) &&
        !(takes_resources(self, config) && command_line_has(self->line, "--resources")))
        return; /* there is no table to draw from */
    for (workload_param at = 0; at < WORKLOAD_PARAMS; at++) {
        const param_spec *spec = &workload_params[at];
        problem why;
        if (!workload_takes(config->workload, at))
            continue;
        if (!param_resolve(spec, chosen->params, chosen->param_count, self->ranks,
                           &config->workload_params[at], &why))
            refuse("%s", why.text);
        name_list_add(self->known_keys, sizeof self->known_keys, spec->name);
        for (axis *key = self->lists.all; key < self->lists.all + self->lists.count; key++)
            key->is_used |= name_equal(spec->name, key->name);
    }
}

/* A hand-off among many ranks is long in settling, so a few must do. */
static int fewest_turns(const configuration *config) {
    enum { FEW = 16 };
    bool few_will_do = config->workload == WORKLOAD_HANDOFF && takes_turns_in(config, ORDER_RANDOM);
    return !takes_turns(config) ? 0 : few_will_do && config->ranks > FEW ? FEW : config->ranks;
}

static configuration configure(planner *self, const lock_kind *kind, workload_id id,
                               const combination *chosen) {
    const command_line *options = &chosen->options;
    configuration config = {.workload = id, .ranks = self->ranks};
    if (!workload_has(&config, WORKLOAD_WITHOUT_LOCK))
        read_lock(self, kind, chosen, &config.lock);
    read_workload_params(self, chosen, &config);
    if (guards_accounts(&config) && !config.lock.data_size)
        config.lock.data_size = USUAL_RECORD_BYTES;
    read_times(options, &config);
    config.fewest_turns = fewest_turns(&config);
    int progress = choice_of(option_of(options, "--progress"), progress_names);
    if (may_have_thread(&config))
        config.progress = (progress_mode)progress;
    config.resources = read_resources(self, option_of(options, "--resources"), &config);
    if (workload_has(&config, WORKLOAD_DRAWS_LOCK) && config.resources == 1)
        config.workload_params[DRAW_PARAM_ZIPF] = 0;
    config.read_fraction = read_reads(self, option_of(options, "--reads"), &config);
    const char *kill = option_of(options, "--kill").value;
    if (kill && (id != WORKLOAD_LOOP || config.resources > 1))
        refuse("--kill goes only with --workload loop on a single lock");
    if (kill)
        config.kill = kill_choose(kill, &config.lock, config.ranks);
    return config;
}

static bool is_same(const configuration *a, const configuration *b) {
    size_t size = sizeof a->workload_params;
    return a->workload == b->workload && a->hold_ns == b->hold_ns && a->think_ns == b->think_ns &&
           a->think_dist == b->think_dist && a->think_spread == b->think_spread &&
           a->think_mode == b->think_mode && a->rate_per_s == b->rate_per_s &&
           a->resources == b->resources && a->read_fraction == b->read_fraction &&
           a->progress == b->progress && a->kill.role == b->kill.role &&
           a->kill.has_rank == b->kill.has_rank && a->kill.rank == b->kill.rank &&
           lock_choice_equal(&a->lock, &b->lock) &&
           !memcmp(a->workload_params, b->workload_params, size);
}

static void add_once(plan *result, configuration config) {
    for (int i = result->count - 1; i >= 0; i--)
        if (is_same(&result->configurations[i], &config))
            return;
    if (result->count == MAX_COMBINATIONS)
        refuse("the lists make more than %d configurations", MAX_COMBINATIONS);
    result->configurations[result->count++] = config;
}

static void add_combinations(planner *self, const lock_kind *kind, workload_id id) {
    for (int number = 0; number < axes_combinations(&self->lists); number++) {
        combination chosen = axes_select(&self->lists, self->line, number);
        add_once(self->result, configure(self, kind, id, &chosen));
    }
}

static bool cannot_survive_kill(const planner *self, const lock_kind *kind) {
    lock_choice usual;
    problem unsaid;
    return command_line_has(self->line, "--kill") &&
           lock_choose(kind, NULL, 0, self->ranks, &usual, &unsaid) &&
           !recovery_supports(&usual, &unsaid);
}

static void add_algorithm(planner *self, const char *name, unsigned abilities, workload_id id) {
    problem why;
    lock_kind kind;
    if (!name_equal(name, "all")) {
        refuse_unless(catalog_find(name, &kind, &why), &why);
        add_combinations(self, &kind, id);
        return;
    }
    for (int i = 0; i < catalog_count(); i++) {
        kind = catalog_at(i);
        if ((kind.abilities & (abilities | LOCK_IS_CONTROL)) == abilities &&
            !cannot_survive_kill(self, &kind))
            add_combinations(self, &kind, id);
    }
}

static void add_workloads(planner *self, unsigned abilities) {
    const char *names[WORKLOAD_COUNT + 1] = {0};
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        names[i] = workloads[i].name;
    word_list algorithms = list_of(option_of(self->line, "--algo"));
    word_list chosen = list_of(option_of(self->line, "--workload"));
    for (int w = 0; w < chosen.count; w++)
        self->traits |=
            workloads[choice_of((setting){"--workload", chosen.items[w]}, names)].traits;
    for (int w = 0; w < chosen.count; w++)
        for (int a = 0; a < algorithms.count; a++)
            add_algorithm(self, algorithms.items[a], abilities,
                          (workload_id)name_index(names, chosen.items[w]));
}

static _Noreturn void refuse_key(const planner *self, const char *key) {
    if (self->traits & WORKLOAD_DRAWS_LOCK && name_equal(key, "zipf"))
        refuse("--param: '%s' has no effect without %s", key,
               self->traits & WORKLOAD_KEEPS_ACCOUNTS
                   ? "a table of locks, and beside bank --resources counts only accounts"
                   : "--resources");
    refuse("--param: no selected algorithm or workload takes '%s'; they take %s", key,
           *self->known_keys ? self->known_keys : "no parameters");
}

plan plan_read(const command_line *line, unsigned abilities, int ranks) {
    plan result = {
        .duration_ns = positive_duration_of(option_of(line, "--time")),
        .timeout_ns = positive_duration_of(option_of(line, "--timeout")),
        .reps = integer_of(option_of(line, "--reps"), 1, MAX_REPS),
        .launch = integer_of(option_of(line, "--launch"), 1, MAX_REPS),
        .seed = integer_of(option_of(line, "--seed"), 0, INT64_MAX),
        .label = label_of(option_of(line, "--label")),
        .configurations = or_exit(calloc(MAX_COMBINATIONS, sizeof(configuration))),
    };
    results_check_options(line);
    setting warmup = option_of(line, "--warmup");
    result.warmup_ns = warmup.value ? duration_of(warmup) : result.duration_ns / 10;

    planner self = {line, ranks, .result = &result};
    for (int i = 0; i < COUNT_OF(list_options); i++)
        if (command_line_has(line, list_options[i]))
            axes_add(&self.lists, list_options[i], list_of(option_of(line, list_options[i])));
    for (int i = 0; i < line->count; i++)
        if (name_equal(line->given[i].key, "--param"))
            axes_add_params(&self.lists, line->given[i]);
    add_workloads(&self, abilities);

    for (const axis *key = self.lists.all; key < self.lists.all + self.lists.count; key++) {
        if (key->is_param && !key->is_used)
            refuse_key(&self, key->name);
        result.has_patience |= name_equal(key->name, "patience");
    }
    idle_options_refuse(line, &result);

    const char *trace = option_of(line, "--trace").value;
    int64_t events = integer_of(option_of(line, "--trace-events"), 1, MAX_TRACE_EVENTS);
    if (trace && result.count > 1)
        refuse("--trace '%.100s' takes one configuration, and the options make %d; name one --algo "
               "and one value of each list",
               trace, result.count);
    result.trace_events = trace ? events : 0;
    return result;
}

uint64_t plan_random_stream(const plan *self, int64_t rep, int rank) {
    return mix64(mix64((uint64_t)self->launch) + (uint64_t)rep) + (uint64_t)rank;
}
