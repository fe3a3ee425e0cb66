/* dmutex-bench: reads the options, starts MPI, and runs every repetition of the plan. */
#include "bench/launcher.h"
#include "bench/mpi_setup.h"
#include "bench/repetition.h"
#include "bench/watchdog.h"
#include "common/clock.h"
#include "common/flush_before_abort.h"
#include "measure/idle_options.h"
#include "measure/plugin_option.h"
#include "measure/summary.h"
#include "mpi/ulfm.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define COMMAND "dmutex-bench"

/* Rank 0 may wait for a slow disk, and a large job is slow to start and end. */
#define SLOW_STEP_NS (60 * NS_PER_S)

static const int mpi_levels[] = {MPI_THREAD_SINGLE, MPI_THREAD_FUNNELED, MPI_THREAD_SERIALIZED,
                                 MPI_THREAD_MULTIPLE};

static int complain(const problem *why, int status) {
    fprintf(stderr, COMMAND ": %s\n", why->text);
    return status;
}

/* Each row names the thread level that its configuration would get in a launch of its own. */
static int print_plan(settings *options, const launch *started) {
    problem why;
    int64_t ranks;
    results out;
    if (!parse_integer("--plan", command_line_value(&options->line, "--plan", ""), 1, MAX_RANKS,
                       &ranks, &why) ||
        !settings_read(options, (int)ranks, &why) ||
        !results_open(&out, COMMAND, &(command_line){0}, &options->events, false, &why))
        return complain(&why, EXIT_BAD_USAGE);
    idle_options_warn(COMMAND, &options->line, &options->plan);
    for (int i = 0; i < options->plan.count; i++) {
        const configuration *config = &options->plan.configurations[i];
        int level = options->thread_level;
        row planned = {0};
        describe_configuration(&planned, &options->plan, config);
        settings_describe(options, &planned);
        row_set(&planned, COL_mpi_settings, started->mpi_settings);
        row_set_integer(&planned, COL_rep, options->plan.reps);
        row_set(&planned, COL_thread_level,
                thread_level_names[level == THREAD_LEVEL_AUTO ? (int)level_needed(config) : level]);
        bool written = results_write(&out, &planned, &why);
        row_clear(&planned);
        if (!written)
            return complain(&why, EXIT_FAILED_RUN);
    }
    return EXIT_SUCCESS;
}

/* Returns the exit status, or -1 if there is something to measure. */
static int answer_without_mpi(settings *options, const launch *started) {
    const command_line *line = &options->line;
    bool is_question = command_line_has(line, "--help") || command_line_has(line, "--version") ||
                       command_line_has(line, "--list") || command_line_has(line, "--plan") ||
                       command_line_has(line, "--options");
    if (!is_question)
        return -1;
    if (started->promised_rank != 0)
        return EXIT_SUCCESS;
    if (command_line_has(line, "--help"))
        settings_print_help();
    else if (command_line_has(line, "--version"))
        print_version(COMMAND);
    else if (command_line_has(line, "--options"))
        settings_print_options();
    else if (command_line_has(line, "--list"))
        plan_print_algorithms(0);
    else
        return print_plan(options, started);
    return EXIT_SUCCESS;
}

/* The trace first: it can back out, and the CSV, once begun, cannot. */
static bool open_outputs(driver *bench, const launch *started, problem *why) {
    const settings *options = bench->settings;
    if (!trace_request_open(&options->trace, &bench->trace_file, why) ||
        !results_open(&bench->results, COMMAND, &options->line, &options->events,
                      launch_reaches_terminal(started), why)) {
        output_file_abandon(&bench->trace_file);
        return false;
    }
    idle_options_warn(COMMAND, &options->line, &options->plan);
    bench->results.rows_expected = options->plan.count * options->plan.reps;
    return true;
}

static void describe_launch(driver *bench, const launch *started) {
    row *out = &bench->provenance;
    describe_mpi_library(out);
    row_set(out, COL_mpi_settings, started->mpi_settings);
    settings_describe(bench->settings, out);
    row_set(out, COL_thread_level, thread_level_names[bench->level]);
}

static void watch_launch(const driver *bench, const char *activity, int64_t extra_ns) {
    watchdog_arm(
        (watch){untimed_step_limit(bench, 0) + extra_ns, activity, .shared = &bench->provenance});
}

typedef enum verdict { ALL_WELL, BAD_ROW, CANNOT_WRITE } verdict;

/* Open MPI may hang in MPI_Finalize after a death, and its launcher does not insist on the call.
 * To the launcher such an exit is an abort, so no rank leaves before the row has gone out. */
static void end_after_death(driver *bench, verdict result) {
    results_close(&bench->results);
    fflush(stdout);
    watchdog_arm(
        (watch){untimed_step_limit(bench, 0) + SLOW_STEP_NS, "ending, with the row written"});
    if (is_writer(bench))
        flush_before_abort();
    _exit(estate_close(&bench->records, result == ALL_WELL ? EXIT_SUCCESS : EXIT_FAILED_RUN));
}

static verdict run_and_write(driver *bench, const configuration *config, int64_t number) {
    row finished;
    problem why;
    bool written = run_repetition(bench, config, number, &finished, &why);
    verdict result = ALL_WELL;
    if (is_writer(bench)) {
        if (row_is_failure(&finished))
            result = BAD_ROW;
        if (!results_write(&bench->results, &finished, &why) || !written)
            result = (verdict)complain(&why, CANNOT_WRITE);
    }
    row_clear(&finished);
    if (estate_is_open(&bench->records))
        end_after_death(bench, result);
    watch_launch(bench, "waiting for all ranks between repetitions",
                 is_writer(bench) ? 0 : SLOW_STEP_NS);
    return (verdict)ranks_max(&bench->world, result);
}

/* A repetition of every configuration before the next of any, so that drift favours none. */
static int run_plan(driver *bench, const launch *started) {
    const plan *whole = &bench->settings->plan;
    describe_launch(bench, started);
    cpu_time_count_stops();
    watchdog_start(&bench->world, bench->kill.heir, whole, &bench->results);
    watch_launch(bench, "surveying the machine", SLOW_STEP_NS);
    if (bench->level == LEVEL_MULTIPLE && !settings_kill(bench->settings))
        watchdog_connect();
    machine_survey(&bench->machine, &bench->world, &bench->provenance);
    describe_ranks_per_node(&bench->provenance, &bench->machine.placement,
                            (int)bench->settings->ranks_per_node);
    bench->stamps = allocate_stamps(bench->world.ranks);
    verdict worst = ALL_WELL;
    for (int64_t run = 0; run < whole->reps * whole->count && worst != CANNOT_WRITE; run++) {
        verdict result = run_and_write(bench, &whole->configurations[run % whole->count],
                                       run / whole->count + 1);
        worst = result > worst ? result : worst;
    }
    /* No row is owed now, and a hang must not write to a file that is closed. */
    watchdog_arm((watch){0});
    results_close(&bench->results);
    output_file_close(&bench->trace_file);
    watchdog_arm(
        (watch){untimed_step_limit(bench, 0) + SLOW_STEP_NS, "ending MPI, with all rows written"});
    watchdog_disconnect();
    free(bench->stamps.stamps);
    machine_close(&bench->machine);
    row_clear(&bench->provenance);
    return worst == ALL_WELL ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

static bool choose_victim(driver *bench, problem *why) {
    const plan *whole = &bench->settings->plan;
    const configuration *config = whole->configurations;
    if (!has_kill(config))
        return true;
    if (ulfm_obstacle())
        return problem_set(why, "--kill: %s", ulfm_obstacle());
    rng random = rng_seeded((uint64_t)whole->seed, plan_random_stream(whole, 0, 0));
    bench->kill = kill_draw(&config->kill, &config->lock, config->ranks, random);
    return true;
}

/* The first rank that has failed says why. A plug-in's file may be missing on its host alone. */
static bool all_succeed(const driver *bench, bool succeeds, const problem *why) {
    const rank_group *all = &bench->world;
    int64_t first = ranks_min(all, succeeds ? all->ranks : all->rank);
    if (first == 0 && all->rank == 0)
        complain(why, EXIT_BAD_USAGE);
    else if (first == all->rank)
        fprintf(stderr, COMMAND ": rank %d: %s\n", all->rank, why->text);
    return first == all->ranks;
}

static bool has_same_plugins(const driver *bench, problem *why) {
    const plan *whole = &bench->settings->plan;
    uint64_t builds = 0;
    for (int i = 0; i < whole->count; i++) {
        const plugin *own = plugin_of(&whole->configurations[i].lock);
        builds = own ? mix64(builds + mix_text(own->hash)) : builds;
    }
    uint64_t first = builds;
    ranks_broadcast(&bench->world, &first, sizeof first);
    return builds == first || problem_set(why, PLUGIN_BUILDS_DIFFER);
}

/* Even to refuse the options it starts MPI: only then is it sure that one rank alone speaks. */
static int run_under_mpi(settings *options, const launch *started, bool is_valid, problem *why) {
    int provided;
    MPI_Init_thread(NULL, NULL, mpi_levels[is_valid ? level_wanted(options) : 0], &provided);
    driver bench = {.settings = options, .world = ranks_of(MPI_COMM_WORLD)};
    while (mpi_levels[bench.level] != provided)
        bench.level++;

    int status = EXIT_BAD_USAGE;
    if (!launch_is_sound(started, bench.world.ranks, why)) {
        /* The launcher may end the copy that speaks as soon as another has failed. */
        if (started->promised_rank == 0)
            complain(why, status);
        else
            sleep_ns(NS_PER_S);
    } else {
        is_valid = is_valid && settings_read(options, bench.world.ranks, why) &&
                   choose_victim(&bench, why);
        if (all_succeed(&bench, is_valid, why) &&
            all_succeed(&bench, has_same_plugins(&bench, why), why) &&
            all_succeed(&bench, !is_writer(&bench) || open_outputs(&bench, started, why), why))
            status = run_plan(&bench, started);
    }
    fflush(stdout);
    MPI_Finalize();
    watchdog_stop();
    return status;
}

int main(int argc, char **argv) {
    static settings options;
    launch started = launch_inspect();
    problem why;
    bool is_valid = settings_split(argc, argv, &options, &why) &&
                    plugin_option_load(&options.line, started.promised_rank != 0, &why);
    int status = is_valid ? answer_without_mpi(&options, &started) : -1;
    if (status < 0) {
        int ranks = started.promised_ranks > 1 ? started.promised_ranks : MAX_RANKS;
        is_valid = is_valid && settings_read(&options, ranks, &why);
        status = is_valid || started.has_launcher
                     ? run_under_mpi(&options, &started, is_valid, &why)
                     : complain(&why, EXIT_BAD_USAGE);
    }
    free(started.mpi_settings);
    plan_free(&options.plan);
    return status;
}
