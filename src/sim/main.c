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

#define COMMAND "dmutex-sim"
enum { SECONDS_WORTH_A_WARNING = 120 };

/* Each has random draws of its own. It is the fewest for which the report gives an interval. */
#define DEFAULT_REPS "6"

static const command_option simulator_options[] = {
    {"--ranks", "LIST", "numbers of ranks, up to 65536 (default 64)"},
    {"--progress", "LIST", "who answers while a rank computes: shared (default), dedicated, none"},
    {"--timeout", "DURATION",
     "give up after this much simulated time without an entry (default 1s)"},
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
    puts("Usage: " COMMAND " [OPTION]...\n"
         "Predicts how distributed locks behave on many ranks, by running them on SimGrid.\n"
         "By default: " DEFAULT_REPS
         " repetitions of 10ms of simulated time for each lock.\n\nOptions:");
    command_line_print_help(simulator_options);
    command_line_print_help(plan_options);
    command_line_print_help(trace_options);
    puts("\nThe machine:");
    command_line_print_help(model_file_options);
    command_line_print_help(model_cost_options);
    plan_print_workloads_and_params();
    puts("mpi-win-lock is a model of what MPI does, and armci is not simulated.");
}

static bool add_plan(study *self, int ranks, problem *why) {
    static const plan_defaults defaults = {"10ms", DEFAULT_REPS, LOCK_IS_SIMULATED};
    for (int i = 0; i < self->plan_count; i++)
        if (self->plans[i].configurations->ranks == ranks)
            return true;
    self->most_ranks = ranks > self->most_ranks ? ranks : self->most_ranks;
    return plan_read(&self->line, &defaults, ranks, &self->plans[self->plan_count++], why);
}

static bool read_study(study *self, problem *why) {
    const command_line *line = &self->line;
    const char *timeout = command_line_value(line, "--timeout", "1s");
    word_list sizes;
    if (!word_list_split("--ranks", command_line_value(line, "--ranks", "64"), &sizes, why) ||
        !parse_duration("--timeout", timeout, &self->timeout_ns, why))
        return false;
    if (!self->timeout_ns)
        return problem_set(why, "--timeout: '%.100s' must be more than 0", timeout);
    int configurations = 0;
    for (int i = 0; i < sizes.count; i++) {
        int64_t ranks;
        if (!parse_integer("--ranks", sizes.items[i], 1, MAX_RANKS, &ranks, why) ||
            !add_plan(self, (int)ranks, why))
            return false;
    }
    for (int i = 0; i < self->plan_count; i++)
        configurations += self->plans[i].count;
    return trace_request_read(line, configurations, &self->trace, why) &&
           results_check_options(line, why) && model_read(line, &self->machine, why) &&
           platform_check(&self->machine, self->most_ranks, self->timeout_ns, why);
}

static simulation simulation_at(const study *self, const plan *whole, int64_t index) {
    return (simulation){&self->machine, whole, &whole->configurations[index % whole->count],
                        index / whole->count + 1, self->timeout_ns};
}

static short_text in_words(double seconds) {
    static const struct {
        const char *name;
        double seconds;
    } units[] = {{"days", 86400}, {"hours", 3600}, {"minutes", 60}, {"seconds", 1}};
    int unit = 0;
    while (unit < COUNT_OF(units) - 1 && seconds < 2 * units[unit].seconds)
        unit++;
    return short_text_of("%.0f %s", fmax(2, seconds / units[unit].seconds), units[unit].name);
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
    fprintf(stderr, COMMAND ": this may take about %s", in_words(total).text);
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

static int complain(const problem *why, int status) {
    fprintf(stderr, COMMAND ": %s\n", why->text);
    return status;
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

/* The trace first: it can back out, and the CSV, once begun, cannot. */
static bool open_outputs(study *self, results *out, problem *why) {
    return trace_request_open(&self->trace, &self->trace_file, why) &&
           results_open(out, COMMAND, &self->line, NULL, isatty(STDOUT_FILENO), why);
}

static void warn_of_window_hints(const plan *whole) {
    for (int i = 0; i < whole->count; i++) {
        if (*whole->configurations[i].lock.window_hints) {
            fputs(COMMAND ": warning: window hints have no effect, since no MPI library is "
                          "simulated\n",
                  stderr);
            return;
        }
    }
}

static int run_study(study *self) {
    problem why;
    results out;
    bool is_dry = command_line_has(&self->line, "--dry-run");
    if (!read_study(self, &why) || (!is_dry && !open_outputs(self, &out, &why)))
        return complain(&why, EXIT_BAD_USAGE);
    if (self->machine.network_is_guessed && self->most_ranks > self->machine.ranks_per_node)
        fputs(COMMAND
              ": warning: the floor was measured on one node, and stands in for the network "
              "too; add floor rows from two nodes, or give --latency\n",
              stderr);
    idle_options_warn(COMMAND, &self->line, self->plans);
    warn_of_window_hints(self->plans);
    announce_duration(self, is_dry);
    if (is_dry)
        return EXIT_SUCCESS;
    int status = run_plans(self, &out);
    results_close(&out);
    return status;
}

static int print_costs(study *self) {
    problem why;
    if (!cost_table_prepare(&self->line, &why) || !read_study(self, &why))
        return complain(&why, EXIT_BAD_USAGE);
    return cost_table_print(COMMAND, &self->line, &self->machine, self->plans, self->plan_count);
}

int main(int argc, char **argv) {
    static const command_option *const tables[] = {simulator_options,  plan_options,
                                                   trace_options,      model_file_options,
                                                   model_cost_options, NULL};
    static study self;
    problem why;
    int status = EXIT_SUCCESS;
    if (!command_line_split(argc, argv, tables, &self.line, &why) ||
        !plugin_option_load(&self.line, false, &why))
        status = complain(&why, EXIT_BAD_USAGE);
    else if (command_line_has(&self.line, "--help"))
        print_help();
    else if (command_line_has(&self.line, "--version"))
        print_version(COMMAND);
    else if (command_line_has(&self.line, "--list"))
        plan_print_algorithms(LOCK_IS_SIMULATED);
    else if (command_line_has(&self.line, "--costs"))
        status = print_costs(&self);
    else
        status = run_study(&self);
    for (int i = 0; i < self.plan_count; i++)
        plan_free(&self.plans[i]);
    output_file_abandon(&self.trace_file); /* unless it was written, which closed it */
    return status;
}
