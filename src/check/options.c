#include "check/options.h"

#include "check/step_guard.h"
#include "check/string_set.h"
#include "check/subject.h"
#include "measure/axes.h"
#include "measure/plugin_option.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* Each of these is an axis of the combinations. */
static const command_option list_options[] = {
    {"--algo", "LIST", "algorithms (see --list), or all"},
    {"--ranks", "LIST", "1 to 64 (default 3; for cohort and auto, two nodes)"},
    {"--requests", "LIST", "by each thread (default 1; with --random, 3)"},
    {"--requesters", "LIST", "only this many ranks make requests, from rank 0 (default all)"},
    {"--threads", "LIST", "of each rank, 1 to 8 (default 1)"},
    {"--cancels", "LIST", "requests in a run that may be cancelled or time out (default 0)"},
    {"--shared", "LIST", "requests in a run that may be in shared mode (default 0)"},
    {"--tries", "LIST", "requests in a run that may be tries, if the lock has them (default 0)"},
    {"--downgrades", "LIST", "writers in a run that may go on as readers (default 0)"},
    {"--posts", "LIST", "operations in a run that may be posted; needs data_size (default 0)"},
    {"--crashes", "LIST", "ranks in a run that may crash (default 0)"},
    {"--recovery", "LIST", "on: the others then recover (default); off: they never notice"},
    {"--losses", "LIST", "messages in a run that may be lost (default 0)"},
    {"--duplicates", "LIST", "messages in a run that may arrive twice (default 0)"},
    {"--param", "KEY=LIST", "a parameter of the algorithms that know it; repeatable", true},
    {"--home", "LIST", "the rank where the token or the coordinator starts (default 0)"},
    {"--ranks-per-node", "LIST", "place ranks in blocks (default 1; for cohort and auto, 2)"},
    {"--placement", "LIST", "or by a letter for each rank's node, such as abab"},
    {"--bypass", "LIST", "require this bound on overtaking (default: as claimed, or ranks - 1)"},
    {"--app-messages", "LIST",
     "the application's messages (default 0; 1 with --require causal-order)"},
    {"--random", "COUNT", "run this many random schedules instead of every ordering"},
    {0},
};

static const command_option run_options[] = {
    {"--thorough", NULL,
     "run all the usual bounds, random schedules, and claimed against measured costs"},
    {"--reorder", NULL, "messages may overtake each other on a channel"},
    {"--require", "LIST",
     "check these too: causal-order, fcfs, bypass, safe-registers, sequence, guarded-words, "
     "answering"},
    {"--skip", "LIST", "leave these out even if claimed, or liveness"},
    {"--seed", "NUMBER", "for --random", .fallback = "1"},
    {"--scenario", "FILE", "play the steps that a file describes"},
    {"--output", "FILE",
     "a new file for the counterexample (default ALGO-RANKS.counterexample), or for the run of a "
     "scenario or a replay"},
    {"--replay", "FILE", "run a saved counterexample again"},
    {"--save-scenario", "FILE", "and write its steps into a new file, as a scenario"},
    PLUGIN_OPTION,
    {"--max-states", "COUNT", "stop as incomplete beyond this", .fallback = "1000000000"},
    {"--max-memory", "SIZE", "or beyond this, in K, M or G", .fallback = "4G"},
    {"--save-plugin", "FILE", "only build the --plugin, as a library for programs and jobs"},
    {"--list", NULL, "list the algorithms"},
    {"--help", NULL, "show this text"},
    {"--version", NULL, "show the version"},
    {0},
};

static const command_option *const tables[] = {list_options, run_options, NULL};

static void print_help(void) {
    puts(
        "Usage: dmutex-check --algo LIST [OPTION]...\n"
        "       dmutex-check --scenario FILE [--output RUN]\n"
        "       dmutex-check --replay FILE [--output RUN] [--save-scenario FILE]\n"
        "Runs algorithms through every ordering of requests, releases and messages, without MPI, "
        "and\n"
        "checks exclusion, liveness and the guarantees that each claims. Every combination of the\n"
        "comma-separated lists runs.\n");
    command_line_print_help(list_options);
    putchar('\n');
    command_line_print_help(run_options);
    puts("\nExit status: 0 all passed, 1 a failure or an incomplete search, 2 bad usage or input.");
}

static bool answer_question(const command_line *line) {
    word_list names = subject_names(false);
    if (command_line_has(line, "--help"))
        print_help();
    else if (command_line_has(line, "--version"))
        puts("dmutex-check " DMUTEX_VERSION_TEXT);
    else if (command_line_has(line, "--list"))
        for (int i = 0; i < names.count; i++)
            puts(names.items[i]);
    else
        return false;
    return true;
}

static int64_t bytes_of(setting given) {
    static const char *const units[] = {"K", "KB", "KiB", "M", "MB", "MiB", "G", "GB", "GiB", NULL};
    char *unit_name;
    double count = strtod(given.value, &unit_name);
    int unit = name_index(units, unit_name);
    if (unit < 0 || !(count >= 0.001 && count <= 1e6))
        refuse("%s: '%.100s' is not a size; write a number up to 1000000 with the unit K, M or G "
               "(500M, 4G)",
               given.key, given.value);
    return (int64_t)(count * (double)(INT64_C(1024) << 10 * (unit / 3)));
}

/* Looks before the search, which may be long. A file's name may get a number later. */
static const char *new_file_of(setting file) {
    if (!file.value)
        return NULL;
    if (!*file.value || strlen(file.value) + sizeof "-2147483647" > PATH_MAX)
        refuse("%s: '%.100s' is not a file name", file.key, file.value);
    if (access(file.value, F_OK) == 0)
        refuse("%s: '%.500s' exists; remove it or choose another name", file.key, file.value);
    if (errno != ENOENT || access(dirname(strdupa(file.value)), W_OK) != 0)
        refuse("%s: cannot create '%.500s': %s", file.key, file.value, strerror(errno));
    return file.value;
}

static void refuse_idle_options(const options *self, const command_line *line) {
    static const char *const of_replay[] = {"--replay", "--save-scenario", "--output",
                                            "--plugin", "--max-states",    "--max-memory",
                                            NULL};
    static const char *const of_scenario[] = {"--scenario", "--output", "--plugin", NULL};
    static const char *const of_thorough[] = {"--thorough",   "--algo", "--plugin", "--param",
                                              "--skip",       "--seed", "--output", "--max-states",
                                              "--max-memory", NULL};
    if (self->saved_scenario && !self->replay)
        refuse("'--save-scenario' applies only to --replay FILE");
    if (command_line_has(line, "--recovery") && !command_line_has(line, "--crashes"))
        refuse("'--recovery' applies only to --crashes COUNT");
    if (command_line_has(line, "--seed") && !command_line_has(line, "--random") &&
        !self->is_thorough)
        refuse("'--seed' applies only to --random COUNT");
    if (self->replay)
        command_line_allow_only(line, of_replay, "--replay, whose file says what to run");
    else if (self->scenario)
        command_line_allow_only(line, of_scenario, "--scenario, whose file says what to run");
    else if (self->is_thorough)
        command_line_allow_only(line, of_thorough, "--thorough, which has its own bounds");
}

/* With a recovery, "all" means the locks that can survive. */
static word_list read_algorithms(const command_line *line) {
    bool must_survive = strcmp(command_line_value(line, "--crashes", "0"), "0") != 0 &&
                        !name_equal(command_line_value(line, "--recovery", "on"), "off");
    word_list given = list_of(option_of(line, "--algo"));
    word_list all = subject_names(true);
    word_list algorithms = {0};
    for (int at = 0; at < given.count; at++) {
        bool means_all = name_equal(given.items[at], "all");
        if (!means_all)
            word_list_add(&algorithms, "--algo", given.items[at]);
        for (int i = 0; means_all && i < all.count; i++)
            if (!must_survive || subject_can_survive(all.items[i]))
                word_list_add(&algorithms, "--algo", all.items[i]);
    }
    if (!algorithms.count)
        refuse("name an algorithm with --algo (see --list and --help)");
    return algorithms;
}

static void set_option(check_plan *plan, const char *option, const char *value) {
    problem why;
    refuse_unless(check_plan_set(plan, option + strlen("--"), value, &why), &why);
}

/* Options that take a list make an axis, but for these, whose items all apply. */
static check_plan common_plan(const command_line *line) {
    check_plan common = check_plan_default();
    common.reorder = command_line_has(line, "--reorder");
    word_list required = list_of(option_of(line, "--require"));
    word_list skipped = list_of(option_of(line, "--skip"));
    for (int i = 0; i < required.count; i++)
        set_option(&common, "--require", required.items[i]);
    for (int i = 0; i < skipped.count; i++)
        set_option(&common, "--skip", skipped.items[i]);
    return common;
}

static check_plan plan_of(check_plan plan, combination chosen) {
    problem why;
    for (int i = 0; i < chosen.options.count; i++)
        set_option(&plan, chosen.options.given[i].key, chosen.options.given[i].value);
    for (int i = 0; i < chosen.param_count; i++)
        refuse_unless(
            check_plan_set_param(&plan, chosen.params[i].key, chosen.params[i].value, &why), &why);
    return plan;
}

/* Notes the keys of "key=value key=value" as used, and adds them to the list `known`. */
static void note_keys(const char *params, axes *lists, char *known, size_t size) {
    for (char *rest = strdupa(params), *pair; (pair = strtok_r(rest, " ", &rest));) {
        const char *key = strsep(&pair, "=");
        name_list_add(known, size, key);
        for (int i = 0; i < lists->count; i++)
            lists->all[i].is_used |= name_equal(lists->all[i].name, key);
    }
}

/* A list for a parameter that an algorithm lacks would repeat its plan. */
static bool is_new(string_set *titles, const subject *built) {
    char title[sizeof built->title + 16] = "";
    text_append(title, sizeof title, "%s %d", built->title, (int)built->plan.schedules);
    uint32_t next = titles->count;
    return string_set_add(titles, title, strlen(title)) == next;
}

static buffer expand(axes *lists, const command_line *line) {
    check_plan common = common_plan(line);
    buffer plans = {0};
    string_set titles = {0};
    char known[512] = "";
    unsigned never_applied = common.required;
    for (int number = 0; number < axes_combinations(lists); number++) {
        problem why;
        check_plan plan = plan_of(common, axes_select(lists, line, number));
        subject *built = subject_create(&plan, &why);
        if (!built)
            refuse("%s", why.text);
        plan.algorithm = built->plan.algorithm;
        if (is_new(&titles, built))
            BUFFER_PUSH(&plans, check_plan, plan);
        note_keys(built->params, lists, known, sizeof known);
        note_keys(built->unsaid_keys, lists, known, sizeof known);
        never_applied &= built->idle_requirements;
        subject_free(built);
    }
    string_set_free(&titles);

    if (never_applied) {
        char idle[256] = "";
        property_describe_idle(never_applied & -never_applied, idle, sizeof idle);
        refuse("--require: %s", idle);
    }
    for (const axis *key = lists->all; key < lists->all + lists->count; key++)
        if (key->is_param && !key->is_used)
            refuse("--param: no selected algorithm knows '%s'; choose from %s", key->name, known);
    return plans;
}

/* The algorithms are the first axis, which changes slowest: each one's results stay together. */
static buffer read_plans(const command_line *line) {
    static axes lists; /* the plans point into them */
    axes_add(&lists, "--algorithm", read_algorithms(line));
    for (const setting *given = line->given; given < line->given + line->count; given++)
        if (name_equal(given->key, "--param"))
            axes_add_params(&lists, *given);
        else if (command_option_find(list_options, given->key) && !name_equal(given->key, "--algo"))
            axes_add(&lists, given->key, list_of(*given));
    return expand(&lists, line);
}

options options_read(int argc, char **argv) {
    command_name = "dmutex-check";
    command_line line = command_line_split(argc, argv, tables);
    if (command_line_has(&line, "--save-plugin")) {
        plugin_option_save(&line);
        return (options){0};
    }
    plugin_option_load(&line, false);
    if (command_line_has(&line, "--plugin"))
        step_guard_switch_on();
    if (answer_question(&line))
        return (options){0};
    options self = {
        .replay = option_of(&line, "--replay").value,
        .scenario = option_of(&line, "--scenario").value,
        .saved_scenario = new_file_of(option_of(&line, "--save-scenario")),
        .output = new_file_of(option_of(&line, "--output")),
        .seed = integer_of(option_of(&line, "--seed"), 0, INT64_MAX),
        .limits.states = integer_of(option_of(&line, "--max-states"), 1, INT32_MAX),
        .limits.bytes = bytes_of(option_of(&line, "--max-memory")),
        .is_thorough = command_line_has(&line, "--thorough"),
    };
    refuse_idle_options(&self, &line);
    if (!self.replay && !self.scenario)
        self.plans = read_plans(&line);
    return self;
}
