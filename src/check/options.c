#include "check/options.h"

#include "check/combinations.h"
#include "check/step_guard.h"
#include "check/subject.h"
#include "measure/plugin_option.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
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
    {0},
};

/* All that a scenario takes, but for a plug-in. */
static const command_option scenario_options[] = {
    {"--scenario", "FILE", "play the steps that a file describes"},
    {"--output", "FILE",
     "a new file for the counterexample (default ALGO-RANKS.counterexample), or for the run of a "
     "scenario or a replay"},
    {0},
};

/* All that a replay takes, but for --output. */
static const command_option replay_options[] = {
    {"--replay", "FILE", "run a saved counterexample again"},
    {"--save-scenario", "FILE", "and write its steps into a new file, as a scenario"},
    PLUGIN_OPTION,
    {"--max-states", "COUNT", "stop as incomplete beyond this", .fallback = "1000000000"},
    {"--max-memory", "SIZE", "or beyond this, in K, M or G", .fallback = "4G"},
    {0},
};

static const command_option question_options[] = {
    {"--save-plugin", "FILE", "only build the --plugin, as a library for programs and jobs"},
    {"--list", NULL, "list the algorithms"},
    {"--help", NULL, "show this text"},
    {"--version", NULL, "show the version"},
    {0},
};

static const command_option *const tables[] = {list_options,   run_options,      scenario_options,
                                               replay_options, question_options, NULL};

static void print_help(void) {
    puts(
        "Usage: dmutex-check --algo LIST [OPTION]...\n"
        "       dmutex-check --scenario FILE [--output RUN]\n"
        "       dmutex-check --replay FILE [--output RUN] [--save-scenario FILE]\n"
        "Runs algorithms through every ordering of requests, releases and messages, without MPI, "
        "and\n"
        "checks exclusion, liveness and the guarantees that each claims. Every combination of the\n"
        "comma-separated lists runs.\n");
    for (int i = 0; tables[i]; i++) {
        command_line_print_help(tables[i]);
        putchar('\n');
    }
    puts("Exit status: 0 all passed, 1 a failure or an incomplete search, 2 bad usage or input.");
}

static bool parse_size(const char *text, int64_t *bytes, problem *why) {
    static const char *const units[] = {"K", "KB", "KiB", "M", "MB", "MiB", "G", "GB", "GiB", NULL};
    int digits = (int)strspn(text, "0123456789.");
    int unit = name_index(units, text + digits);
    short_text number = short_text_of("%.*s", digits, text);
    double count = 0;
    if (unit < 0 || !parse_decimal("", number.text, 0.001, 1e6, &count, why))
        return problem_set(why,
                           "--max-memory: '%.100s' is not a size; write a number up to 1000000 "
                           "with the unit K, M or G (500M, 4G)",
                           text);
    *bytes = (int64_t)(count * (double)(INT64_C(1024) << 10 * (unit / 3)));
    return true;
}

static bool is_free_for_output(const char *option, const char *file, problem *why) {
    char copy[PATH_MAX];
    if (!file)
        return true;
    if (!*file || strlen(file) + sizeof "-2147483647" > sizeof copy)
        return problem_set(why, "%s: '%.100s' is not a file name", option, file);
    if (access(file, F_OK) == 0)
        return problem_set(why, "%s: '%.500s' exists; remove it or choose another name", option,
                           file);
    snprintf(copy, sizeof copy, "%s", file);
    if (errno != ENOENT || access(dirname(copy), W_OK) != 0)
        return problem_set(why, "%s: cannot create '%.500s': %s", option, file, strerror(errno));
    return true;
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

static bool read_scalars(options *self, const command_line *line, problem *why) {
    self->replay = command_line_value(line, "--replay", NULL);
    self->scenario = command_line_value(line, "--scenario", NULL);
    self->saved_scenario = command_line_value(line, "--save-scenario", NULL);
    self->output = command_line_value(line, "--output", NULL);
    if (!parse_integer("--seed", command_line_or_default(line, run_options, "--seed"), 0, INT64_MAX,
                       &self->seed, why) ||
        !parse_integer("--max-states",
                       command_line_or_default(line, replay_options, "--max-states"), 1, INT32_MAX,
                       &self->limits.states, why) ||
        !parse_size(command_line_or_default(line, replay_options, "--max-memory"),
                    &self->limits.bytes, why) ||
        !is_free_for_output("--output", self->output, why) ||
        !is_free_for_output("--save-scenario", self->saved_scenario, why))
        return false;
    if (self->saved_scenario && !self->replay)
        return problem_set(why, "'--save-scenario' applies only to --replay FILE");
    if (command_line_has(line, "--recovery") && !command_line_has(line, "--crashes"))
        return problem_set(why, "'--recovery' applies only to --crashes COUNT");
    self->is_thorough = command_line_has(line, "--thorough");
    return !command_line_has(line, "--seed") || command_line_has(line, "--random") ||
           self->is_thorough || problem_set(why, "'--seed' applies only to --random COUNT");
}

static bool suits_file(const command_line *line, const command_option *table, problem *why) {
    for (int i = line->count - 1; i >= 0; i--)
        if (!command_option_find(table, line->given[i].key) &&
            name_index((const char *[]){"--output", "--plugin", NULL}, line->given[i].key) < 0)
            return problem_set(why, "'%s' does not apply to %s, whose file says what to run",
                               line->given[i].key, table->name);
    return true;
}

static bool suits_thorough(const command_line *line, problem *why) {
    static const char *const taken[] = {"--thorough",   "--algo", "--plugin", "--param",
                                        "--skip",       "--seed", "--output", "--max-states",
                                        "--max-memory", NULL};
    for (int i = 0; i < line->count; i++)
        if (name_index(taken, line->given[i].key) < 0)
            return problem_set(why, "'%s' does not apply to --thorough, which has its own bounds",
                               line->given[i].key);
    return true;
}

static void add_algorithms(axes *lists, const char *given, bool must_survive) {
    if (!name_equal(given, "all")) {
        axes_add_word(lists, "--algo", given);
        return;
    }
    bool is_lock;
    const char *name;
    for (int i = 0; (name = subject_name_at(i, &is_lock)); i++)
        if (is_lock && (!must_survive || subject_can_survive(name)))
            axes_add_word(lists, "--algo", name);
}

static bool asks_for_recovery(const command_line *line) {
    return strcmp(command_line_value(line, "--crashes", "0"), "0") != 0 &&
           !name_equal(command_line_value(line, "--recovery", "on"), "off");
}

/* Before the other lists: the first axis changes slowest, so one algorithm's results stay together.
 */
static bool read_names(options *self, const command_line *line, check_plan *common, problem *why) {
    for (const setting *given = line->given; given < line->given + line->count; given++)
        if (name_index((const char *[]){"--algo", "--require", "--skip", NULL}, given->key) >= 0 &&
            !axes_add_list(&self->names, given->key, given->value, why))
            return false;
    for (const axis *list = self->names.all; list < self->names.all + self->names.count; list++) {
        for (int i = 0; i < list->count; i++) {
            if (name_equal(list->name, "--algo"))
                add_algorithms(&self->lists, list->words[i], asks_for_recovery(line));
            else if (!check_plan_set(common, list->name + strlen("--"), list->words[i], why))
                return false;
        }
    }
    return self->lists.count ||
           problem_set(why, "name an algorithm with --algo (see --list and --help)");
}

static bool read_plans(options *self, const command_line *line, problem *why) {
    check_plan common = check_plan_default();
    common.reorder = command_line_has(line, "--reorder");
    bool ok = read_names(self, line, &common, why);
    for (const setting *given = line->given; ok && given < line->given + line->count; given++) {
        if (name_equal(given->key, "--param"))
            ok = axes_add_params(&self->lists, given->value, why);
        else if (command_option_find(list_options, given->key) && !name_equal(given->key, "--algo"))
            ok = axes_add_list(&self->lists, given->key, given->value, why);
    }
    return ok && combinations_expand(&self->lists, &common, &self->plans, why);
}

bool options_parse(options *self, int argc, char **argv, problem *why) {
    *self = (options){0};
    command_line line;
    if (!command_line_split(argc, argv, tables, &line, why))
        return false;
    self->is_answered = command_line_has(&line, "--save-plugin");
    if (self->is_answered)
        return plugin_option_save(&line, "--save-plugin", why);
    if (!plugin_option_load(&line, false, why))
        return false;
    if (command_line_has(&line, "--plugin"))
        step_guard_switch_on();
    self->is_answered = answer_question(&line);
    if (self->is_answered || !read_scalars(self, &line, why))
        return self->is_answered;
    if (self->replay || self->scenario)
        return suits_file(&line, self->replay ? replay_options : scenario_options, why);
    return (!self->is_thorough || suits_thorough(&line, why)) && read_plans(self, &line, why);
}

void options_free(options *self) {
    buffer_free(&self->plans);
    axes_free(&self->lists);
    axes_free(&self->names);
}
