/* dmutex-sim: reads the options, and simulates every configuration at every number of ranks. */
#include "measure/idle_options.h"
#include "measure/plugin_option.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "sim/cost_table.h"
#include "sim/forecast.h"
#include "sim/model_options.h"
#include "sim/platform.h"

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

typedef struct study {
    command_line line;
    model machine;
    int64_t timeout_ns;
    trace_request trace;
    output_file trace_file;
    plan plans[MAX_LIST_ITEMS]; /* for each number of ranks */
    int plan_count;
    int most_ranks;
} study;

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

/* Returns how many configurations it adds. */
static int add_plan(study *self, int ranks) {
    for (int i = 0; i < self->plan_count; i++)
        if (self->plans[i].configurations->ranks == ranks)
            return 0;
    self->most_ranks = ranks > self->most_ranks ? ranks : self->most_ranks;
    self->plans[self->plan_count] = plan_read(&self->line, LOCK_IS_SIMULATED, ranks);
    return self->plans[self->plan_count++].count;
}

static void read_study(study *self) {
    const command_line *line = &self->line;
    word_list sizes = list_of(option_of(line, "--ranks"));
    int configurations = 0;
    for (int i = 0; i < sizes.count; i++)
        configurations +=
            add_plan(self, (int)integer_of((setting){"--ranks", sizes.items[i]}, 1, MAX_RANKS));
    self->timeout_ns = positive_duration_of(option_of(line, "--timeout"));
    self->machine = model_read(line);
    self->trace = trace_request_read(line, configurations);
    results_check_options(line);
    problem why;
    refuse_unless(platform_check(&self->machine, self->most_ranks, self->timeout_ns, &why), &why);
}

static simulation simulation_at(const study *self, const plan *whole, int64_t index) {
    return (simulation){&self->machine, whole, &whole->configurations[index % whole->count],
                        index / whole->count + 1, self->timeout_ns};
}

static short_text in_words(double seconds) {
    if (seconds < 120)
        return short_text_of("%.0f seconds", fmax(2, seconds));
    return seconds < 7200 ? short_text_of("%.0f minutes", seconds / 60)
                          : short_text_of("%.0f hours", seconds / 3600);
}

static void announce_duration(const study *self, bool is_asked) {
    double total = 0;
    double longest = 0;
    const configuration *slowest = NULL;
    for (const plan *whole = self->plans; whole < self->plans + self->plan_count; whole++) {
        for (int i = 0; i < whole->count; i++) {
            simulation run = simulation_at(self, whole, i);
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

static void describe(const simulation *run, row *out) {
    char settings[8192] = "";
    model_describe(run->machine, settings, sizeof settings);
    describe_configuration(out, run->plan, run->config);
    row_set(out, COL_source, "simulated");
    row_set(out, COL_mpi_settings, settings);
    row_set(out, COL_mpi_library, platform_library().text);
    row_set_integer(out, COL_rep, run->rep);
    row_set_integer(out, COL_oversubscribed, 0);
}

/* Writes the row, and the trace if this repetition is the one to trace. */
static bool simulate(study *self, simulation run, row *finished, results *out, problem *why) {
    if (self->trace.path && run.rep == 1 && simulation_is_supported(&run, why))
        run.recorder = recorder_create(self->trace.most_events, run.config->ranks);
    describe(&run, finished);
    results_announce(out, finished);
    simulation_run(&run, finished);
    bool ok = results_write(out, finished, why);
    if (!run.recorder)
        return ok;
    ok = ok && recorder_write(run.recorder, &self->trace_file, finished, why);
    if (ok)
        output_file_close(&self->trace_file);
    recorder_destroy(run.recorder);
    return ok;
}

static int run_plans(study *self, results *out) {
    int status = EXIT_SUCCESS;
    for (int i = 0; i < self->plan_count; i++)
        out->rows_expected += self->plans[i].count * self->plans[i].reps;
    for (const plan *whole = self->plans; whole < self->plans + self->plan_count; whole++) {
        for (int64_t i = 0; i < whole->count * whole->reps; i++) {
            row finished = {0};
            problem why;
            bool written = simulate(self, simulation_at(self, whole, i), &finished, out, &why);
            if (row_is_failure(&finished))
                status = EXIT_FAILED_RUN;
            row_clear(&finished);
            if (!written)
                return complain(&why, EXIT_FAILED_RUN);
        }
    }
    return status;
}

static void warn_of_misunderstandings(const study *self) {
    if (self->machine.network_is_guessed && self->most_ranks > self->machine.ranks_per_node)
        warn_user("the floor was measured on one node, and stands in for the network too; add "
                  "floor rows from two nodes, or give --latency");
    idle_options_warn(&self->line, self->plans);
    bool has_hints = false;
    for (int i = 0; i < self->plans->count; i++)
        has_hints |= *self->plans->configurations[i].lock.window_hints;
    if (has_hints)
        warn_user("window hints have no effect, since no MPI library is simulated");
}

static int run_study(study *self) {
    results out;
    bool is_dry = command_line_has(&self->line, "--dry-run");
    read_study(self);
    if (!is_dry)
        out = results_open(&self->line, NULL, isatty(STDOUT_FILENO), &self->trace_file);
    warn_of_misunderstandings(self);
    announce_duration(self, is_dry);
    if (is_dry)
        return EXIT_SUCCESS;
    int status = run_plans(self, &out);
    results_close(&out);
    output_file_abandon(&self->trace_file); /* unless it was written, which closed it */
    return status;
}

static int print_costs(study *self) {
    cost_table_prepare(&self->line);
    read_study(self);
    return cost_table_print(&self->line, &self->machine, self->plans, self->plan_count);
}

int main(int argc, char **argv) {
    static const command_option *const tables[] = {simulator_options,  plan_options,
                                                   trace_options,      model_file_options,
                                                   model_cost_options, NULL};
    static study self;
    command_name = "dmutex-sim";
    self.line = command_line_split(argc, argv, tables);
    plugin_option_load(&self.line, false);
    if (command_line_has(&self.line, "--help"))
        print_help();
    else if (command_line_has(&self.line, "--version"))
        print_version(command_name);
    else if (command_line_has(&self.line, "--list"))
        plan_print_algorithms(LOCK_IS_SIMULATED);
    else
        return command_line_has(&self.line, "--costs") ? print_costs(&self) : run_study(&self);
    return EXIT_SUCCESS;
}
