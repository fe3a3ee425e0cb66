#include "bench/settings.h"

#include "measure/summary.h"

#include <stdlib.h>

struct driver_settings settings;
row provenance;

const char *const thread_level_names[] = {"single",   "funneled", "serialized",
                                          "multiple", "auto",     NULL};

static const command_option driver_options[] = {
    {"--time", "DURATION", "length of a repetition", .fallback = "200ms"},
    {"--reps", "N", "repetitions of each configuration", .fallback = "3"},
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

const command_option *const driver_tables[] = {plan_options, driver_options, NULL};

/* Each event names a column, and two columns must not share a name. */
static word_list read_events(setting given) {
    word_list events = list_of(given);
    if (events.count > MAX_EVENTS)
        refuse("--papi: '%.100s' has more than %d events", given.value, MAX_EVENTS);
    row header = {0};
    row_set_header(&header, &events);
    for (int event = 0; event < events.count; event++)
        for (int at = 0; at < FIXED_COLUMNS + 2 * events.count; at++)
            if (at != FIXED_COLUMNS + 2 * event &&
                name_equal(row_get(&header, at), events.items[event]))
                refuse("--papi: '%.100s' would name two columns", events.items[event]);
    row_clear(&header);
    return events;
}

/* A second row would have a rank less, and an MPI library that has seen a death. */
static void fit_to_kill(void) {
    if (settings.events.count || command_line_has(&settings.line, "--trace"))
        refuse("--kill does not go with %s: the dead rank's part would be missing",
               settings.events.count ? "--papi" : "--trace");
    if (settings.plan.reps > 1 && command_line_has(&settings.line, "--reps"))
        refuse("--kill ends the launch, so --reps must be 1; launch it again with another "
               "--launch, or use dmutex-sweep --launches");
    settings.plan.reps = 1;
    if (settings.plan.count > 1 && !command_line_has(&settings.line, "--plan"))
        refuse("--kill ends the launch, but the lists make %d configurations; name one lock with "
               "--algo and one value of each list, or use dmutex-sweep",
               settings.plan.count);
}

void settings_read(int ranks) {
    static const char *const check_names[] = {"auto", "overlap", NULL};
    const command_line *line = &settings.line;
    setting per_node = option_of(line, "--ranks-per-node");
    settings.pin = (pin_policy)choice_of(option_of(line, "--pin"), pin_names);
    settings.forces_overlap_check = choice_of(option_of(line, "--check"), check_names);
    settings.level = (thread_level)choice_of(option_of(line, "--thread-level"), thread_level_names);
    row_set(&provenance, COL_window_settings, label_of(option_of(line, "--window-settings")));
    settings.ranks_per_node = per_node.value ? integer_of(per_node, 1, MAX_RANKS) : 0;
    settings.events = read_events(option_of(line, "--papi"));
    free(settings.plan.configurations);
    settings.plan = plan_read(line, 0, ranks);
    if (settings_kill())
        fit_to_kill();

    row_set(&provenance, COL_source, "measured");
    row_set(&provenance, COL_pin, pin_names[settings.pin]);
    if (settings.ranks_per_node)
        row_set_integer(&provenance, COL_ranks_per_node_asked, settings.ranks_per_node);
}

row begin_row(const configuration *config, int64_t repetition) {
    row begun = {0};
    row_merge(&begun, &provenance);
    describe_configuration(&begun, &settings.plan, config);
    row_set_integer(&begun, COL_rep, repetition);
    return begun;
}

/* The floor is the reference for locks that have a thread, so it runs at their level. */
thread_level level_needed(const configuration *config) {
    bool may_use_thread = may_have_thread(config) && config->progress != PROGRESS_NONE;
    return may_use_thread || keeps_accounts_by(config, ACCESS_MESSAGES) ||
                   workload_has(config, WORKLOAD_WITHOUT_LOCK)
               ? LEVEL_MULTIPLE
               : LEVEL_SINGLE;
}

thread_level level_wanted(void) {
    if (settings.level != LEVEL_AUTO)
        return settings.level;
    for (int i = 0; i < settings.plan.count; i++)
        if (level_needed(&settings.plan.configurations[i]) == LEVEL_MULTIPLE)
            return LEVEL_MULTIPLE;
    return LEVEL_SINGLE;
}

/* `auto` does without a thread, and so does a lock whose thread would only run posts. */
thread_level lowest_level(const configuration *config) {
    bool adapts = may_have_thread(config) && !config->lock.protocol &&
                  !keeps_accounts_by(config, ACCESS_MESSAGES);
    return adapts ? LEVEL_SINGLE : level_needed(config);
}
