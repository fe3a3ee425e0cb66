/* dmutex-sim: reads the options, and simulates every configuration at every number of ranks. */
#include "measure/idle_options.h"
#include "measure/plugin_option.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "sim/cost_table.h"
#include "sim/forecast.h"
#include "sim/model_options.h"
#include "sim/platform.h"
#include "sim/recorder.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SECONDS_WORTH_A_WARNING = 120 };

static const command_option simulator_options[] = {
    {"--ranks", "LIST", "numbers of ranks, up to 65536", .fallback = "64"},
    {"--time", "DURATION", "simulated length of a repetition", .fallback = "10ms"},
    /* The fewest for which the report gives an interval. */
    {"--reps", "N", "repetitions of each configuration, with draws of their own", .fallback = "6"},
    {"--timeout", "DURATION", "give up after this much simulated time without an entry",
     .fallback = "1s"},
    {"--costs", NULL, "print each algorithm's messages and delays beside its textbook formulas"},
    {"--dry-run", NULL, "check the options, say how long the run would take, and stop"},
    {0},
};

static command_line line;
static model machine;
static int64_t timeout_ns;
static plan plans[MAX_LIST_ITEMS]; /* for each number of ranks */
static int plan_count, most_ranks;
static trace_request trace;

static void print_help(void) {
    puts("Usage: dmutex-sim [OPTION]...\n"
         "Predicts how distributed locks behave on many ranks, by running them on SimGrid.\n\n"
         "Options:");
    command_line_print_help(simulator_options);
    command_line_print_help(plan_options);
    command_line_print_help(trace_options);
    puts("\nThe machine:");
    command_line_print_help(model_file_options);
    command_line_print_help(model_cost_options);
    plan_print_workloads_and_params();
    puts("mpi-win-lock is a model of what MPI does, and armci is not simulated.");
}

static bool has_plan_for(int ranks) {
    for (int i = 0; i < plan_count; i++)
        if (plans[i].configurations->ranks == ranks)
            return true;
    return false;
}

static void read_options(void) {
    word_list sizes = list_of(option_of(&line, "--ranks"));
    int configurations = 0;
    for (int i = 0; i < sizes.count; i++) {
        int ranks = (int)integer_of((setting){"--ranks", sizes.items[i]}, 1, MAX_RANKS);
        if (has_plan_for(ranks))
            continue;
        most_ranks = ranks > most_ranks ? ranks : most_ranks;
        plans[plan_count] = plan_read(&line, LOCK_IS_SIMULATED, ranks);
        configurations += plans[plan_count++].count;
    }
    timeout_ns = positive_duration_of(option_of(&line, "--timeout"));
    machine = model_read(&line);
    trace = trace_request_read(&line, configurations);
    results_check_options(&line);
    platform_check(&machine, most_ranks, timeout_ns);
}

static simulation simulation_at(const plan *whole, int64_t index) {
    return (simulation){&machine, whole, &whole->configurations[index % whole->count],
                        index / whole->count + 1, timeout_ns};
}

static short_text in_words(double seconds) {
    if (seconds < 120)
        return short_text_of("%.0f seconds", fmax(2, seconds));
    return seconds < 7200 ? short_text_of("%.0f minutes", seconds / 60)
                          : short_text_of("%.0f hours", seconds / 3600);
}

static void announce_duration(bool is_asked) {
    double total = 0;
    double longest = 0;
    const configuration *slowest = NULL;
    for (const plan *whole = plans; whole < plans + plan_count; whole++) {
        for (int i = 0; i < whole->count; i++) {
            simulation run = simulation_at(whole, i);
            problem why;
            double seconds = simulation_is_supported(&run, &why)
                                 ? forecast_of(&run).seconds * (double)whole->reps
                                 : 0;
            total += seconds;
            slowest = seconds > longest ? run.config : slowest;
            longest = fmax(longest, seconds);
        }
    }
    if (total < SECONDS_WORTH_A_WARNING && !is_asked)
        return;
    fprintf(stderr, "%s: this may take about %s", command_name, in_words(total).text);
    if (slowest && total >= SECONDS_WORTH_A_WARNING)
        fprintf(stderr,
                ", of which %s for %s at %d ranks; fewer --ranks, --reps or locks, or a shorter "
                "--time, take less",
                in_words(longest).text, slowest->lock.kind.name ? slowest->lock.kind.name : "floor",
                slowest->ranks);
    fputc('\n', stderr);
}

/* Writes the row, and the trace if this repetition is the one to trace. */
static void simulate(simulation run) {
    row finished = {0};
    char settings[8192] = "";
    model_describe(&machine, settings, sizeof settings);
    describe_configuration(&finished, run.plan, run.config);
    row_set(&finished, COL_source, "simulated");
    row_set(&finished, COL_mpi_settings, settings);
    row_set(&finished, COL_mpi_library, platform_library().text);
    row_set_integer(&finished, COL_rep, run.rep);
    row_set_integer(&finished, COL_oversubscribed, 0);
    results_announce(&finished);

    problem why;
    bool is_traced = trace.path && run.rep == 1 && simulation_is_supported(&run, &why);
    run.most_events = is_traced ? trace.most_events : 0;
    simulation_run(&run, &finished);
    size_t count;
    const trace_event *events = recorder_events(&count);
    if (is_traced)
        trace_write(events, count, 0, NEVER, &finished);
    results_write(&finished);
}

static void warn_of_misunderstandings(void) {
    if (machine.network_is_guessed && most_ranks > machine.ranks_per_node)
        warn_user("the floor was measured on one node, and stands in for the network too; add "
                  "floor rows from two nodes, or give --latency");
    idle_options_warn(&line, plans);
    bool has_hints = false;
    for (int i = 0; i < plans->count; i++)
        has_hints |= *plans->configurations[i].lock.window_hints;
    if (has_hints)
        warn_user("window hints have no effect, since no MPI library is simulated");
}

static int run_plans(void) {
    int64_t rows = 0;
    for (int i = 0; i < plan_count; i++)
        rows += plans[i].count * plans[i].reps;
    results_open(&line, NULL, isatty(STDOUT_FILENO), rows);
    warn_of_misunderstandings();
    announce_duration(false);
    for (const plan *whole = plans; whole < plans + plan_count; whole++)
        for (int64_t i = 0; i < whole->count * whole->reps && results_so_far() != CANNOT_WRITE; i++)
            simulate(simulation_at(whole, i));
    return results_close();
}

int main(int argc, char **argv) {
    static const command_option *const tables[] = {simulator_options,  plan_options,
                                                   trace_options,      model_file_options,
                                                   model_cost_options, NULL};
    command_name = "dmutex-sim";
    line = command_line_split(argc, argv, tables);
    plugin_option_load(&line, false);
    if (command_line_has(&line, "--help")) {
        print_help();
    } else if (command_line_has(&line, "--version")) {
        print_version(command_name);
    } else if (command_line_has(&line, "--list")) {
        plan_print_algorithms(LOCK_IS_SIMULATED);
    } else if (command_line_has(&line, "--costs")) {
        cost_table_prepare(&line);
        read_options();
        return cost_table_print(&line, &machine, plans, plan_count);
    } else if (command_line_has(&line, "--dry-run")) {
        read_options();
        warn_of_misunderstandings();
        announce_duration(true);
    } else {
        read_options();
        return run_plans();
    }
    return EXIT_SUCCESS;
}
