#include "measure/plan.h"

#include "engine/compose/recovery.h"
#include "measure/axes.h"
#include "measure/idle_options.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_PARAM_KEYS = 16 };

/* Every list is an axis; a configuration takes one word from each. The --param keys come last. */
enum {
    AXIS_HOLD,
    AXIS_THINK,
    AXIS_DIST,
    AXIS_SPREAD,
    AXIS_MODE,
    AXIS_RATE,
    AXIS_RESOURCES,
    AXIS_READS,
    AXIS_PROGRESS,
    AXIS_KILL,
    FIRST_KEY_AXIS
};

/* With the value of each list for which plan_options has no default. */
static const setting fixed_axes[FIRST_KEY_AXIS] = {
    [AXIS_HOLD] = {"--hold"},
    [AXIS_THINK] = {"--think"},
    [AXIS_DIST] = {"--think-dist"},
    [AXIS_SPREAD] = {"--think-spread"},
    [AXIS_MODE] = {"--think-mode"},
    [AXIS_RATE] = {"--rate"},
    [AXIS_RESOURCES] = {"--resources", "1"},
    [AXIS_READS] = {"--reads"},
    [AXIS_PROGRESS] = {"--progress", "shared"},
    [AXIS_KILL] = {"--kill", "nobody"},
};

typedef struct planner {
    const command_line *line;
    int ranks;
    axes lists;
    unsigned traits; /* of all selected workloads together */
    char known_keys[512];
    plan *result;
    problem *why;
} planner;

static const char *value_of(const command_line *line, const char *name) {
    return command_line_or_default(line, plan_options, name);
}

static bool read_axes(planner *self) {
    for (const setting *option = fixed_axes; option < fixed_axes + FIRST_KEY_AXIS; option++) {
        const char *text = value_of(self->line, option->key);
        if (!axes_add_list(&self->lists, option->key, text ? text : option->value, self->why))
            return false;
    }
    for (int i = 0; i < self->line->count; i++)
        if (name_equal(self->line->given[i].key, "--param") &&
            !axes_add_params(&self->lists, self->line->given[i].value, self->why))
            return false;
    if (self->lists.count > FIRST_KEY_AXIS + MAX_PARAM_KEYS)
        return problem_set(self->why, "--param: more than %d keys", MAX_PARAM_KEYS);
    double combinations = axes_combinations(&self->lists);
    return combinations <= MAX_CONFIGURATIONS ||
           problem_set(self->why, "the lists make %.0f combinations; the limit is %d", combinations,
                       MAX_CONFIGURATIONS);
}

/* Beside a workload with accounts, --resources counts only those, as it does in version 0.1.0. */
static bool takes_resources(const planner *self, const configuration *config) {
    return workload_has(config, self->traits & WORKLOAD_KEEPS_ACCOUNTS ? WORKLOAD_KEEPS_ACCOUNTS
                                                                       : WORKLOAD_DRAWS_LOCK);
}

static bool read_resources(planner *self, const setting *given, configuration *config) {
    int64_t resources;
    bool applies = takes_resources(self, config);
    int64_t least = applies && workload_has(config, WORKLOAD_TAKES_TWO_LOCKS) ? 2 : 1;
    if (!command_line_has(self->line, given->key))
        resources = workloads[config->workload].default_resources;
    else if (!parse_integer(given->key, given->value, least, MAX_RESOURCES, &resources, self->why))
        return false;
    if (workload_has(config, WORKLOAD_LOCK_PER_RANK))
        config->resources = self->ranks;
    else
        config->resources = applies ? (int)resources : !workload_has(config, WORKLOAD_WITHOUT_LOCK);
    self->lists.all[AXIS_RESOURCES].is_used |= applies;
    if (workload_has(config, WORKLOAD_DRAWS_LOCK) && config->resources == 1)
        config->workload_params[TABLE_PARAM_ZIPF] = 0;
    return true;
}

/* The floor takes no lock, so it can stand beside any workload as its reference. */
static bool read_reads(planner *self, const setting *given, configuration *config) {
    double fraction;
    if (!parse_decimal(given->key, given->value, 0, 1, &fraction, self->why)) {
        text_append(self->why->text, sizeof self->why->text, "; write 90%% as 0.9");
        return false;
    }
    if (fraction == 0 ||
        (workload_has(config, WORKLOAD_WITHOUT_LOCK) && self->traits & WORKLOAD_READS))
        return true;
    config->read_fraction = fraction;
    if (workload_has(config, WORKLOAD_READS))
        return true;
    problem_set(self->why,
                "%s '%.100s' does not go with --workload %s, which never reads; choose from",
                given->key, given->value, workloads[config->workload].name);
    for (int i = 0, listed = 0; i < WORKLOAD_COUNT; i++)
        if (workloads[i].traits & WORKLOAD_READS)
            text_append(self->why->text, sizeof self->why->text, "%s %s", listed++ ? "," : "",
                        workloads[i].name);
    return false;
}

static bool read_kill(planner *self, const setting *given, configuration *config) {
    if (!command_line_has(self->line, given->key))
        return true;
    if (config->workload != WORKLOAD_LOOP || config->resources > 1)
        return problem_set(self->why, "--kill goes only with --workload loop on a single lock");
    return kill_choose(given->value, &config->lock, self->ranks, &config->kill, self->why);
}

static bool read_thinking(const setting *at, configuration *config, problem *why) {
    int64_t think;
    int dist;
    int mode;
    double spread;
    if (!parse_duration(at[AXIS_THINK].key, at[AXIS_THINK].value, &think, why) ||
        !parse_choice(at[AXIS_DIST].key, at[AXIS_DIST].value, think_names, &dist, why) ||
        !parse_decimal(at[AXIS_SPREAD].key, at[AXIS_SPREAD].value, 0, 100, &spread, why) ||
        !parse_choice(at[AXIS_MODE].key, at[AXIS_MODE].value, think_mode_names, &mode, why))
        return false;
    if (workload_has(config, WORKLOAD_THINKS))
        config->think_ns = think;
    if (has_think_time(config))
        config->think_dist = (think_distribution)dist;
    if (config->think_dist == THINK_UNIFORM)
        config->think_spread = spread;
    if (has_time_between_entries(config))
        config->think_mode = (think_mode)mode;
    return true;
}

static bool read_fixed_axes(planner *self, const setting *at, configuration *config) {
    int64_t hold;
    int progress;
    double rate;
    problem *why = self->why;
    if (!parse_duration(at[AXIS_HOLD].key, at[AXIS_HOLD].value, &hold, why) ||
        !read_thinking(at, config, why) ||
        !parse_decimal(at[AXIS_RATE].key, at[AXIS_RATE].value, 1e-3, 1e8, &rate, why) ||
        !parse_choice(at[AXIS_PROGRESS].key, at[AXIS_PROGRESS].value, progress_names, &progress,
                      why))
        return false;
    if (!workload_has(config, WORKLOAD_NEVER_HOLDS))
        config->hold_ns = hold;
    if (workload_has(config, WORKLOAD_HAS_RATE)) {
        config->rate_per_s = rate;
        self->lists.all[AXIS_RATE].is_used = true;
    }
    if (may_have_thread(config))
        config->progress = (progress_mode)progress;
    return read_resources(self, &at[AXIS_RESOURCES], config) &&
           read_reads(self, &at[AXIS_READS], config) && read_kill(self, &at[AXIS_KILL], config);
}

/* A hand-off among many ranks is long in settling, so a few must do. */
static int fewest_turns(const configuration *config) {
    enum { FEW = 16 };
    bool few_will_do = config->workload == WORKLOAD_HANDOFF && takes_turns_in(config, ORDER_RANDOM);
    return !takes_turns(config) ? 0 : few_will_do && config->ranks > FEW ? FEW : config->ranks;
}

static bool configure(planner *self, const lock_kind *kind, const setting *at,
                      configuration *config) {
    const setting *params = at + FIRST_KEY_AXIS;
    int count = self->lists.count - FIRST_KEY_AXIS;
    const param_spec *specs = workloads[config->workload].params;
    if (workload_has(config, WORKLOAD_DRAWS_LOCK) &&
        !(takes_resources(self, config) && command_line_has(self->line, "--resources")))
        specs = NULL; /* there is no table to draw from */
    if (!workload_has(config, WORKLOAD_WITHOUT_LOCK) &&
        !lock_resolve(kind, params, count, self->ranks, &config->lock, self->why))
        return false;
    for (int i = 0; i < count; i++)
        if (lock_choice_knows(&config->lock, params[i].key) ||
            params_find(specs, params[i].key) >= 0)
            self->lists.all[FIRST_KEY_AXIS + i].is_used = true;
    lock_choice_list_keys(&config->lock, self->known_keys, sizeof self->known_keys);
    params_list_names(specs, self->known_keys, sizeof self->known_keys);
    if (!params_resolve(specs, params, count, self->ranks, config->workload_params, self->why))
        return false;
    if (guards_accounts(config) && !config->lock.data_size)
        config->lock.data_size = USUAL_RECORD_BYTES;
    config->fewest_turns = fewest_turns(config);
    return read_fixed_axes(self, at, config);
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

static bool add_once(planner *self, const configuration *config) {
    plan *result = self->result;
    for (int i = result->count - 1; i >= 0; i--)
        if (is_same(&result->configurations[i], config))
            return true;
    if (result->count == MAX_CONFIGURATIONS)
        return problem_set(self->why, "the lists make more than %d configurations",
                           MAX_CONFIGURATIONS);
    result->configurations[result->count++] = *config;
    return true;
}

static bool add_combinations(planner *self, const lock_kind *kind, workload_id id) {
    setting at[FIRST_KEY_AXIS + MAX_PARAM_KEYS] = {0};
    for (int number = 0; axes_select(&self->lists, number, at); number++) {
        configuration config = {.workload = id, .ranks = self->ranks};
        if (!configure(self, kind, at, &config) || !add_once(self, &config))
            return false;
    }
    return true;
}

static bool cannot_survive_kill(const planner *self, const lock_kind *kind) {
    lock_choice usual;
    problem unsaid;
    return command_line_has(self->line, "--kill") &&
           lock_choose(kind, NULL, 0, self->ranks, &usual, &unsaid) &&
           !recovery_supports(&usual, &unsaid);
}

static bool add_algorithm(planner *self, const char *name, unsigned abilities, workload_id id) {
    lock_kind kind;
    if (!name_equal(name, "all"))
        return catalog_find(name, &kind, self->why) && add_combinations(self, &kind, id);
    for (int i = 0; i < catalog_count(); i++) {
        kind = catalog_at(i);
        if ((kind.abilities & (abilities | LOCK_IS_CONTROL)) == abilities &&
            !cannot_survive_kill(self, &kind) && !add_combinations(self, &kind, id))
            return false;
    }
    return true;
}

static bool add_all(planner *self, unsigned abilities) {
    const char *names[WORKLOAD_COUNT + 1] = {0};
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        names[i] = workloads[i].name;
    word_list algorithms;
    word_list chosen;
    if (!word_list_split("--algo", value_of(self->line, "--algo"), &algorithms, self->why) ||
        !word_list_split("--workload", value_of(self->line, "--workload"), &chosen, self->why))
        return false;
    int ids[MAX_LIST_ITEMS] = {0};
    for (int w = 0; w < chosen.count; w++) {
        if (!parse_choice("--workload", chosen.items[w], names, &ids[w], self->why))
            return false;
        self->traits |= workloads[ids[w]].traits;
    }
    for (int w = 0; w < chosen.count; w++)
        for (int a = 0; a < algorithms.count; a++)
            if (!add_algorithm(self, algorithms.items[a], abilities, (workload_id)ids[w]))
                return false;
    return true;
}

/* An option without effect is a misunderstanding that would spoil the results. */
static bool refuse_unused(planner *self) {
    const setting needs[FIRST_KEY_AXIS] = {
        [AXIS_RATE] = {"--rate", "rate"},
        [AXIS_RESOURCES] = {"--resources", "loop, rate, bank or transfer"}};
    for (int i = 0; i < FIRST_KEY_AXIS; i++)
        if (needs[i].key && !self->lists.all[i].is_used &&
            command_line_has(self->line, needs[i].key))
            return problem_set(self->why, "%s '%.100s' has no effect without --workload %s",
                               needs[i].key, self->lists.all[i].words[0], needs[i].value);
    for (int i = FIRST_KEY_AXIS; i < self->lists.count; i++) {
        const char *key = self->lists.all[i].name;
        if (self->lists.all[i].is_used)
            continue;
        if (self->traits & WORKLOAD_DRAWS_LOCK &&
            params_find(workloads[WORKLOAD_LOOP].params, key) >= 0)
            return problem_set(
                self->why, "--param: '%.100s' has no effect without %s", key,
                self->traits & WORKLOAD_KEEPS_ACCOUNTS
                    ? "a table of locks, and beside bank --resources counts only accounts"
                    : "--resources");
        return problem_set(self->why,
                           "--param: no selected algorithm or workload takes '%.100s'; they "
                           "take %s",
                           key, *self->known_keys ? self->known_keys : "no parameters");
    }
    return true;
}

static bool read_scalars(const command_line *line, const plan_defaults *defaults, plan *result,
                         problem *why) {
    const char *time = command_line_value(line, "--time", defaults->time);
    if (!parse_duration("--time", time, &result->duration_ns, why))
        return false;
    if (!result->duration_ns)
        return problem_set(why, "--time: '%.100s' must be more than 0", time);
    result->warmup_ns = result->duration_ns / 10;
    const char *warmup = command_line_value(line, "--warmup", NULL);
    result->label = command_line_value(line, "--label", "");
    if (strlen(result->label) > MAX_LABEL_BYTES)
        return problem_set(why, "--label: '%.40s...' is longer than %d bytes", result->label,
                           MAX_LABEL_BYTES);
    return (!warmup || parse_duration("--warmup", warmup, &result->warmup_ns, why)) &&
           parse_integer("--reps", command_line_value(line, "--reps", defaults->reps), 1, 1000000,
                         &result->reps, why) &&
           parse_integer("--launch", value_of(line, "--launch"), 1, 1000000, &result->launch,
                         why) &&
           parse_integer("--seed", value_of(line, "--seed"), 0, INT64_MAX, &result->seed, why);
}

bool plan_read(const command_line *line, const plan_defaults *defaults, int ranks, plan *result,
               problem *why) {
    *result = (plan){.configurations = calloc(MAX_CONFIGURATIONS, sizeof(configuration))};
    if (!result->configurations)
        return problem_set(why, "out of memory");
    planner self = {line, ranks, .result = result, .why = why};
    bool ok = read_scalars(line, defaults, result, why) && read_axes(&self) &&
              add_all(&self, defaults->abilities) && refuse_unused(&self) &&
              idle_options_refuse(line, result, why);
    axes_free(&self.lists);
    return ok;
}

uint64_t plan_random_stream(const plan *self, int64_t rep, int rank) {
    return mix64(mix64((uint64_t)self->launch) + (uint64_t)rep) + (uint64_t)rank;
}

void plan_free(plan *self) {
    free(self->configurations);
    *self = (plan){0};
}
