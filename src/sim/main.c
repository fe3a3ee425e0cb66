/* dmutex-sim: reads the options, and simulates every configuration at every number of ranks. */
#include "measure/plugin_option.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "sim/cost_table.h"
#include "sim/forecast.h"
#include "sim/platform.h"
#include "sim/recorder.h"
#include "sim/simulation.h"

#include <simgrid/version.h>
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

static const char usage[] =
    "Usage: dmutex-sim [OPTION]...\n"
    "Predicts how distributed locks behave on many ranks, by running them on SimGrid.\n"
    "mpi-win-lock is a model of what MPI does, and armci is not simulated.";

static command_line line;
static plan plans[MAX_LIST_ITEMS]; /* for each number of ranks */
static const plan *largest = plans;
static int plan_count;

static void add_plan(int ranks) {
    for (int i = 0; i < plan_count; i++)
        if (plans[i].configurations->ranks == ranks)
            return;
    plans[plan_count] = plan_read(&line, LOCK_IS_SIMULATED, ranks);
    if (ranks > largest->configurations->ranks)
        largest = &plans[plan_count];
    plan_count++;
}

static void read_options(void) {
    word_list sizes = list_of(option_of(&line, "--ranks"));
    for (int i = 0; i < sizes.count; i++)
        add_plan((int)integer_of((setting){"--ranks", sizes.items[i]}, 1, MAX_RANKS));
    if (plans->trace_events && plan_count > 1)
        refuse("--trace takes one configuration, and the options make %d; name one --ranks",
               plan_count);
    model_read(&line);
    platform_check(largest);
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
            const configuration *config = &whole->configurations[i];
            problem why;
            double seconds = simulation_is_supported(whole, config, &why)
                                 ? forecast_of(whole, config).seconds * (double)whole->reps
                                 : 0;
            total += seconds;
            slowest = seconds > longest ? config : slowest;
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
static void simulate(const plan *whole, const configuration *config, int64_t repetition) {
    row finished = {0};
    short_text library = short_text_of("SimGrid %d.%d.%d", SIMGRID_VERSION_MAJOR,
                                       SIMGRID_VERSION_MINOR, SIMGRID_VERSION_PATCH);
    char settings[8192] = "";
    model_describe(settings, sizeof settings);
    describe_configuration(&finished, whole, config);
    row_set(&finished, COL_source, "simulated");
    row_set(&finished, COL_mpi_settings, settings);
    row_set(&finished, COL_mpi_library, library.text);
    row_set_integer(&finished, COL_rep, repetition);
    row_set_integer(&finished, COL_oversubscribed, 0);
    results_announce(&finished);

    simulation_run(whole, config, repetition, &finished);
    size_t count;
    const trace_event *events = recorder_events(&count);
    if (whole->trace_events && repetition == 1 && !row_is(&finished, COL_status, "unsupported"))
        trace_write(events, count, 0, NEVER, &finished);
    results_write(&finished);
}

static void warn_of_misunderstandings(void) {
    if (machine.network_is_guessed && largest->configurations->ranks > machine.ranks_per_node)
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
            simulate(whole, &whole->configurations[i % whole->count], i / whole->count + 1);
    return results_close();
}

int main(int argc, char **argv) {
    static const command_option *const tables[] = {simulator_options, plan_options,
                                                   model_file_options, model_cost_options, NULL};
    command_name = "dmutex-sim";
    line = command_line_split(argc, argv, tables);
    plugin_option_load(&line, false);
    if (plan_answer_question(&line, usage, LOCK_IS_SIMULATED))
        return EXIT_SUCCESS;
    bool counts_costs = command_line_has(&line, "--costs");
    if (counts_costs)
        cost_table_prepare(&line);
    read_options();
    if (counts_costs)
        return cost_table_print(&line, plans, plan_count);
    if (!command_line_has(&line, "--dry-run"))
        return run_plans();
    warn_of_misunderstandings();
    announce_duration(true);
    return EXIT_SUCCESS;
}
