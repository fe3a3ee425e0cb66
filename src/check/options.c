#include "check/options.h"

#include "check/combinations.h"
#include "check/step_guard.h"
#include "check/subject.h"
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

static void print_names(void) {
    bool is_lock;
    const char *name;
    for (int i = 0; (name = subject_name_at(i, &is_lock)); i++)
        puts(name);
}

static bool answer_question(const command_line *line) {
    if (command_line_has(line, "--help"))
        print_help();
    else if (command_line_has(line, "--version"))
        puts("dmutex-check " DMUTEX_VERSION_TEXT);
    else if (command_line_has(line, "--list"))
        print_names();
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
    word_list algorithms = {0};
    for (int at = 0; at < given.count; at++) {
        bool means_all = name_equal(given.items[at], "all");
        if (!means_all)
            word_list_add(&algorithms, "--algo", given.items[at]);
        bool is_lock;
        const char *name;
        for (int i = 0; means_all && (name = subject_name_at(i, &is_lock)); i++)
            if (is_lock && (!must_survive || subject_can_survive(name)))
                word_list_add(&algorithms, "--algo", name);
    }
    if (!algorithms.count)
        refuse("name an algorithm with --algo (see --list and --help)");
    return algorithms;
}

static void read_properties(check_plan *common, setting given) {
    problem why;
    word_list names = list_of(given);
    for (int i = 0; i < names.count; i++)
        refuse_unless(check_plan_set(common, given.key + strlen("--"), names.items[i], &why), &why);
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
    check_plan common = check_plan_default();
    common.reorder = command_line_has(line, "--reorder");
    read_properties(&common, option_of(line, "--require"));
    read_properties(&common, option_of(line, "--skip"));
    return combinations_expand(&lists, line, &common);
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
