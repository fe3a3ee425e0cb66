#include "measure/idle_options.h"

#include "measure/axes.h"

#include <stdio.h>
#include <string.h>

typedef bool effect_test(const configuration *config);

static bool holds(const configuration *config) {
    return !workload_has(config, WORKLOAD_NEVER_HOLDS);
}

static bool thinks(const configuration *config) {
    return workload_has(config, WORKLOAD_THINKS);
}

static bool thinks_uniformly(const configuration *config) {
    return config->think_dist == THINK_UNIFORM;
}

static bool gives_up(const configuration *config) {
    return strategy_of(config) == DEADLOCK_TIMEOUT;
}

static bool has_effect(effect_test *test, const plan *whole) {
    for (int i = 0; i < whole->count; i++)
        if (test(&whole->configurations[i]))
            return true;
    return false;
}

/* Whether `given` asks for no more than a run without the option does. */
static bool is_neutral(const char *given, const char *neutral) {
    int64_t ns;
    problem unsaid;
    return !given || name_equal(given, neutral) ||
           (parse_duration("", given, &ns, &unsaid) && !ns && !strcmp(neutral, "0"));
}

static bool asks_for_dedicated_thread(const command_line *line) {
    word_list modes;
    problem unsaid;
    const char *given = command_line_value(line, "--progress", NULL);
    for (int i = 0; given && word_list_split("", given, &modes, &unsaid) && i < modes.count; i++)
        if (name_equal(modes.items[i], progress_names[PROGRESS_DEDICATED]))
            return true;
    return false;
}

#define THREADLESS_ADVICE "--think-mode poll keeps the ranks inside MPI"

bool idle_options_refuse(const command_line *line, const plan *whole, problem *why) {
    const char *spread = command_line_value(line, "--think-spread", NULL);
    if (!is_neutral(spread, "100") && has_effect(has_think_time, whole) &&
        !has_effect(thinks_uniformly, whole))
        return problem_set(
            why, "--think-spread '%.100s' has no effect without --think-dist uniform", spread);
    return !asks_for_dedicated_thread(line) || has_effect(may_have_thread, whole) ||
           problem_set(why, "--progress 'dedicated' has no effect, since no selected lock has a "
                            "progress thread; " THREADLESS_ADVICE);
}

static void warn_of_threadless_locks(const char *command, const plan *whole) {
    char names[512] = "";
    for (const configuration *each = whole->configurations;
         each < whole->configurations + whole->count; each++)
        if (each->lock.kind.name && !may_have_thread(each))
            params_list_names((const param_spec[]){{each->lock.kind.name}, {0}}, names,
                              sizeof names);
    if (*names)
        fprintf(stderr,
                "%s: warning: --progress has no effect on the locks without a progress thread: "
                "%s; " THREADLESS_ADVICE "\n",
                command, names);
}

static bool gives_param(const command_line *line, const char *key) {
    axes params = {0};
    problem unsaid;
    for (const setting *given = line->given; given < line->given + line->count; given++)
        if (name_equal(given->key, "--param"))
            axes_add_params(&params, given->value, &unsaid);
    bool is_given = false;
    for (int i = 0; i < params.count; i++)
        is_given |= name_equal(params.all[i].name, key);
    axes_free(&params);
    return is_given;
}

void idle_options_warn(const char *command, const command_line *line, const plan *whole) {
    static const struct {
        const char *option, *neutral;
        effect_test *applies;
        const char *unless;
    } options[] = {
        {"--hold", "0", holds, "on partner, whose work is --param inside"},
        {"--think", "0", thinks, "on these workloads, which have no think time"},
        {"--think-dist", "fixed", has_think_time, "without a think time"},
        {"--think-spread", "100", has_think_time, "without a think time"},
        {"--think-mode", "compute", has_time_between_entries, "without a think time or a rate"},
    };
    for (int i = 0; i < COUNT_OF(options); i++)
        if (!is_neutral(command_line_value(line, options[i].option, NULL), options[i].neutral) &&
            !has_effect(options[i].applies, whole))
            fprintf(stderr, "%s: warning: %s has no effect %s\n", command, options[i].option,
                    options[i].unless);
    if (gives_param(line, "patience") && !has_effect(gives_up, whole))
        fprintf(stderr, "%s: warning: patience has no effect without deadlock=timeout\n", command);
    if (command_line_has(line, "--trace-events") && !command_line_has(line, "--trace"))
        fprintf(stderr, "%s: warning: --trace-events has no effect without --trace\n", command);
    if (command_line_has(line, "--progress"))
        warn_of_threadless_locks(command, whole);
}
