#include "bench/settings.h"

#include "measure/results.h"

#include <stdio.h>
#include <string.h>

const char *const thread_level_names[] = {"single",   "funneled", "serialized",
                                          "multiple", "auto",     NULL};

static const command_option driver_options[] = {
    {"--progress", "LIST", "progress thread: shared (the rank's core; default), dedicated, none"},
    {"--pin", "POLICY", "compact (default), scatter or none, inside what the launcher bound"},
    {"--thread-level", "LEVEL", "single, funneled, serialized, multiple, or auto (default)"},
    {"--papi", "LIST", "PAPI events to count, such as PAPI_TOT_CYC"},
    {"--timeout", "DURATION", "give up on a repetition that is this late (default 30s)"},
    {"--check", "NAME", "proof of exclusion: auto (default) or overlap"},
    {"--trace", "FILE", "record the first repetition of one configuration as a Chrome trace"},
    {"--trace-events", "N", "limit for the trace, over all ranks (default 20000)"},
    {"--plan", "RANKS", "check the options, print the configurations as CSV, and run nothing"},
    {0},
};

void settings_print_help(void) {
    puts("Usage: mpirun -n RANKS dmutex-bench [OPTION]...\n"
         "Measures distributed locks, and proves for every row that the lock excluded.\n"
         "By default: 3 repetitions of 200ms for each lock.\n\nOptions:");
    command_line_print_help(plan_options);
    command_line_print_help(driver_options);
    plan_print_workloads_and_params();
}

bool settings_split(int argc, char **argv, settings *self, problem *why) {
    const command_option *const tables[] = {plan_options, driver_options, NULL};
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

static bool read_driver_options(settings *self, problem *why) {
    static const char *const check_names[] = {"auto", "overlap", NULL};
    const command_line *line = &self->line;
    const char *timeout = command_line_value(line, "--timeout", "30s");
    int pin;
    int check;
    if (!parse_choice("--pin", command_line_value(line, "--pin", "compact"), pin_names, &pin,
                      why) ||
        !parse_choice("--check", command_line_value(line, "--check", "auto"), check_names, &check,
                      why) ||
        !parse_choice("--thread-level", command_line_value(line, "--thread-level", "auto"),
                      thread_level_names, &self->thread_level, why) ||
        !parse_duration("--timeout", timeout, &self->timeout_ns, why) ||
        !parse_integer("--trace-events", command_line_value(line, "--trace-events", "20000"), 1,
                       1000000, &self->trace_events, why))
        return false;
    self->pin = (pin_policy)pin;
    self->forces_overlap_check = check;
    self->trace_path = command_line_value(line, "--trace", NULL);
    if (self->thread_level > LEVEL_MULTIPLE)
        self->thread_level = THREAD_LEVEL_AUTO;
    return self->timeout_ns || problem_set(why, "--timeout: '%.100s' must be more than 0", timeout);
}

bool settings_read(settings *self, int ranks, problem *why) {
    static const plan_defaults defaults = {.time = "200ms", .reps = "3"};
    plan_free(&self->plan);
    if (!read_driver_options(self, why) || !read_events(self, why) ||
        !results_check_options(&self->line, why) ||
        !plan_read(&self->line, &defaults, ranks, &self->plan, why))
        return false;
    return !self->trace_path || self->plan.count == 1 ||
           problem_set(why,
                       "--trace '%.100s' takes one configuration, and the options make %d; name "
                       "one --algo and one value of each list",
                       self->trace_path, self->plan.count);
}

bool uses_progress_thread(const configuration *config) {
    return lock_can(config, LOCK_EVENT_DRIVEN) && config->progress != PROGRESS_NONE;
}

/* The floor is the reference for locks that have a thread, so it runs at their level. */
thread_level level_needed(const configuration *config) {
    return uses_progress_thread(config) ||
                   workload_has(config, WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_WITHOUT_LOCK)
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
