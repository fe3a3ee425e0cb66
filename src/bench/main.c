/* dmutex-bench: reads the options, starts MPI, and runs every repetition of the plan. */
#include "bench/launcher.h"
#include "bench/mpi_setup.h"
#include "bench/watchdog.h"
#include "common/launcher_promise.h"
#include "measure/idle_options.h"
#include "measure/plugin_option.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "mpi/ulfm.h"

#include <stdio.h>
#include <stdlib.h>

/* Each row names the thread level that its configuration would get in a launch of its own. */
static int print_plan(settings *options) {
    settings_read(options, (int)integer_of(option_of(&options->line, "--plan"), 1, MAX_RANKS));
    command_line plain_csv = {.tables = driver_tables};
    results_open(&plain_csv, &options->events, false, options->plan.count);
    idle_options_warn(&options->line, &options->plan);
    row shared = {0};
    settings_describe(options, &shared);
    row_set_integer(&shared, COL_rep, options->plan.reps);
    for (int i = 0; i < options->plan.count && results_so_far() == ALL_WELL; i++) {
        const configuration *config = &options->plan.configurations[i];
        thread_level level = options->level == LEVEL_AUTO ? level_needed(config) : options->level;
        row planned = {0};
        describe_configuration(&planned, &options->plan, config);
        row_merge(&planned, &shared);
        row_set(&planned, COL_thread_level, thread_level_names[level]);
        results_write(&planned);
    }
    row_clear(&shared);
    return results_close();
}

static bool is_question(const command_line *line) {
    return command_line_has(line, "--help") || command_line_has(line, "--version") ||
           command_line_has(line, "--list") || command_line_has(line, "--plan") ||
           command_line_has(line, "--options");
}

/* Without MPI. */
static int answer_question(settings *options) {
    const command_line *line = &options->line;
    if (command_line_has(line, "--help"))
        settings_print_help();
    else if (command_line_has(line, "--version"))
        print_version(command_name);
    else if (command_line_has(line, "--options"))
        command_line_print_csv(driver_tables);
    else if (command_line_has(line, "--list"))
        plan_print_algorithms(0);
    else
        return print_plan(options);
    return EXIT_SUCCESS;
}

static void open_outputs(const settings *options) {
    results_open(&options->line, &options->events, launch_reaches_terminal(),
                 options->plan.count * options->plan.reps);
    idle_options_warn(&options->line, &options->plan);
}

static kill_order choose_victim(const plan *whole) {
    const configuration *config = whole->configurations;
    if (ulfm_obstacle())
        refuse("--kill: %s", ulfm_obstacle());
    rng random = rng_seeded((uint64_t)whole->seed, plan_random_stream(whole, 0, 0));
    return kill_draw(&config->kill, &config->lock, config->ranks, random);
}

/* Collective. */
static void require_same_plugins(const driver *bench) {
    const plan *whole = &bench->settings->plan;
    uint64_t builds = 0;
    for (int i = 0; i < whole->count; i++) {
        const plugin *own = plugin_of(&whole->configurations[i].lock);
        builds = own ? mix64(builds + mix_text(own->hash)) : builds;
    }
    uint64_t first = builds;
    ranks_broadcast(&bench->world, &first, sizeof first);
    if (builds != first)
        refuse(PLUGIN_BUILDS_DIFFER);
}

/* The options are read twice: the thread level follows from the plan, which needs the ranks. */
static int measure(settings *options) {
    int promised = launcher_promise_read().ranks;
    settings_read(options, promised > 1 ? promised : MAX_RANKS);
    driver bench = {.settings = options};
    settings_describe(options, &bench.provenance);
    bench.level = launch_start_mpi(level_wanted(options));
    bench.world = ranks_of(MPI_COMM_WORLD);
    describe_mpi_library(&bench.provenance);
    row_set(&bench.provenance, COL_thread_level, thread_level_names[bench.level]);

    settings_read(options, bench.world.ranks);
    if (settings_kill(options))
        bench.kill = choose_victim(&options->plan);
    launch_end_if_any_refused();
    require_same_plugins(&bench);
    launch_end_if_any_refused();
    if (is_writer(&bench))
        open_outputs(options);
    launch_end_if_any_refused();

    int status = driver_run(&bench);
    MPI_Finalize();
    watchdog_disarm();
    return status;
}

int main(int argc, char **argv) {
    static settings options;
    command_name = "dmutex-bench";
    launch_inspect();
    bool is_first = launcher_promise_read().rank == 0;
    options.line = command_line_split(argc, argv, driver_tables);
    plugin_option_load(&options.line, !is_first);
    if (!is_question(&options.line))
        return measure(&options);
    refusal_speaker = NULL;
    return is_first ? answer_question(&options) : EXIT_SUCCESS;
}
