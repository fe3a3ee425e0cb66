#include "bench/settings.h"

#include "measure/results.h"

#include <stdio.h>
#include <string.h>

const char *const thread_level_names[] = {"single",   "funneled", "serialized",
                                          "multiple", "auto",     NULL};

static const command_option driver_options[] = {
    {"--progress", "LIST", "progress thread: shared (the rank's core), dedicated, none",
     .fallback = "shared"},
    {"--pin", "POLICY", "compact, scatter or none, inside what the launcher bound",
     .fallback = "compact"},
    {"--ranks-per-node", "N", "what the launcher was asked for; recorded and checked"},
    {"--window-settings", "TEXT", "the MPI settings added only to get windows; recorded"},
    {"--thread-level", "LEVEL", "single, funneled, serialized, multiple, or auto",
     .fallback = "auto"},
    {"--papi", "LIST", "PAPI events to count, such as PAPI_TOT_CYC"},
    {"--timeout", "DURATION", "give up on a repetition that is this late", .fallback = "30s"},
    {"--check", "NAME", "proof of exclusion: auto or overlap", .fallback = "auto"},
    {"--kill", "ROLE[@RANK]", "kill a holder, reader, waiter, idler, coordinator or random rank"},
    {"--plan", "RANKS", "check the options, print the configurations as CSV, and run nothing"},
    {"--options", NULL, "list these options as CSV, for programs"},
    {0},
};

static const command_option *const tables[] = {plan_options, driver_options, trace_options, NULL};
static const plan_defaults defaults = {.time = "200ms", .reps = "3"};

static const char *value_of(const settings *self, const char *name) {
    return command_line_or_default(&self->line, driver_options, name);
}

void settings_print_options(void) {
    command_line_print_csv(
        tables, &(command_line){{{"--time", defaults.time}, {"--reps", defaults.reps}}, 2});
}

void settings_print_help(void) {
    printf("Usage: mpirun -n RANKS dmutex-bench [OPTION]...\n"
           "Measures distributed locks, and proves for every row that the lock excluded.\n"
           "By default: %s repetitions of %s for each lock.\n\nOptions:\n",
           defaults.reps, defaults.time);
    command_line_print_help(plan_options);
    command_line_print_help(driver_options);
    command_line_print_help(trace_options);
    plan_print_workloads_and_params();
}

bool settings_split(int argc, char **argv, settings *self, problem *why) {
    return command_line_split(argc, argv, tables, &self->line, why);
}

static bool read_events(settings *self, problem *why) {
    const char *text = command_line_value(&self->line, "--papi", NULL);
    word_list *events = &self->events;
    if (text && !word_list_split("--papi", text, events, why))
        return false;
    if (events->count > MAX_EVENTS)
        return problem_set(why, "--papi: '%.100s' has more than %d events", text, MAX_EVENTS);
    /* Each event names a column, and two columns must not share a name. */
    row header = {0};
    row_set_header(&header, events);
    const char *repeated = NULL;
    for (int event = 0; event < events->count; event++)
        for (int at = 0; at < FIXED_COLUMNS + 2 * events->count; at++)
            if (at != FIXED_COLUMNS + 2 * event &&
                name_equal(row_get(&header, at), events->items[event]))
                repeated = events->items[event];
    row_clear(&header);
    return !repeated || problem_set(why, "--papi: '%.100s' would name two columns", repeated);
}

/* Options that change nothing in the run: they say what the launcher was told. */
static bool read_launch_options(settings *self, problem *why) {
    const char *per_node = value_of(self, "--ranks-per-node");
    self->window_settings = command_line_value(&self->line, "--window-settings", "");
    if (strlen(self->window_settings) > MAX_LABEL_BYTES)
        return problem_set(why, "--window-settings: '%.40s...' is longer than %d bytes",
                           self->window_settings, MAX_LABEL_BYTES);
    return !per_node ||
           parse_integer("--ranks-per-node", per_node, 1, MAX_RANKS, &self->ranks_per_node, why);
}

static bool read_driver_options(settings *self, problem *why) {
    static const char *const check_names[] = {"auto", "overlap", NULL};
    const char *timeout = value_of(self, "--timeout");
    int pin;
    int check;
    if (!parse_choice("--pin", value_of(self, "--pin"), pin_names, &pin, why) ||
        !parse_choice("--check", value_of(self, "--check"), check_names, &check, why) ||
        !parse_choice("--thread-level", value_of(self, "--thread-level"), thread_level_names,
                      &self->thread_level, why) ||
        !parse_duration("--timeout", timeout, &self->timeout_ns, why))
        return false;
    self->pin = (pin_policy)pin;
    self->forces_overlap_check = check;
    if (self->thread_level > LEVEL_MULTIPLE)
        self->thread_level = THREAD_LEVEL_AUTO;
    return self->timeout_ns || problem_set(why, "--timeout: '%.100s' must be more than 0", timeout);
}

/* A second row would have a rank less, and an MPI library that has seen a death. */
static bool suits_kill(const settings *self, problem *why) {
    if (self->events.count || command_line_has(&self->line, "--trace"))
        return problem_set(why, "--kill does not go with %s: the dead rank's part would be missing",
                           self->events.count ? "--papi" : "--trace");
    if (self->plan.reps > 1)
        return problem_set(why, "--kill ends the launch, so --reps must be 1; launch it again with "
                                "another --launch, or use dmutex-sweep --launches");
    return self->plan.count == 1 || command_line_has(&self->line, "--plan") ||
           problem_set(why,
                       "--kill ends the launch, but the lists make %d configurations; name one "
                       "lock with --algo and one value of each list, or use dmutex-sweep",
                       self->plan.count);
}

bool settings_read(settings *self, int ranks, problem *why) {
    plan_defaults usual = defaults;
    if (settings_kill(self))
        usual.reps = "1";
    plan_free(&self->plan);
    if (!read_driver_options(self, why) || !read_launch_options(self, why) ||
        !read_events(self, why) || !results_check_options(&self->line, why) ||
        !plan_read(&self->line, &usual, ranks, &self->plan, why) ||
        (settings_kill(self) && !suits_kill(self, why)))
        return false;
    return trace_request_read(&self->line, self->plan.count, &self->trace, why);
}

void settings_describe(const settings *self, row *out) {
    row_set(out, COL_source, "measured");
    row_set(out, COL_pin, pin_names[self->pin]);
    row_set(out, COL_window_settings, self->window_settings);
    if (self->ranks_per_node)
        row_set_integer(out, COL_ranks_per_node_asked, self->ranks_per_node);
}

static bool may_use_thread(const configuration *config) {
    return may_have_thread(config) && config->progress != PROGRESS_NONE;
}

/* The floor is the reference for locks that have a thread, so it runs at their level. */
thread_level level_needed(const configuration *config) {
    return may_use_thread(config) || keeps_accounts_by(config, ACCESS_MESSAGES) ||
                   workload_has(config, WORKLOAD_WITHOUT_LOCK)
               ? LEVEL_MULTIPLE
               : LEVEL_SINGLE;
}

thread_level level_wanted(const settings *self) {
    if (self->thread_level != THREAD_LEVEL_AUTO)
        return (thread_level)self->thread_level;
    for (int i = 0; i < self->plan.count; i++)
        if (level_needed(&self->plan.configurations[i]) == LEVEL_MULTIPLE)
            return LEVEL_MULTIPLE;
    return LEVEL_SINGLE;
}

/* `auto` does without a thread, and so does a lock whose thread would only run posts. */
thread_level lowest_level(const configuration *config) {
    bool adapts = may_have_thread(config) && !config->lock.protocol &&
                  !keeps_accounts_by(config, ACCESS_MESSAGES);
    return adapts ? LEVEL_SINGLE : level_needed(config);
}
