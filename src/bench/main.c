/* dmutex-bench: reads the options, starts MPI, and runs every repetition of the plan. */
#include "bench/launcher.h"
#include "bench/machine.h"
#include "bench/mpi_setup.h"
#include "bench/repetition.h"
#include "bench/watchdog.h"
#include "common/flush_before_abort.h"
#include "common/launcher_promise.h"
#include "measure/plugin_option.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "mpi/ulfm.h"

#include <stdio.h>
#include <stdlib.h>

/* The writer may wait for a slow disk, and a large job is slow to start and end. */
#define SLOW_STEP_NS (60 * NS_PER_S)

static const char usage[] =
    "Usage: mpirun -n RANKS dmutex-bench [OPTION]...\n"
    "Measures distributed locks, and proves for every row that the lock excluded.";

/* Each row names the thread level that its configuration would get in a launch of its own. */
static int print_plan(void) {
    settings_read((int)integer_of(option_of(&settings.line, "--plan"), 1, MAX_RANKS));
    command_line plain_csv = {.tables = driver_tables};
    results_open(&plain_csv, &settings.events, false, settings.plan.count);
    idle_options_warn(&settings.line, &settings.plan);
    for (int i = 0; i < settings.plan.count && results_so_far() == ALL_WELL; i++) {
        const configuration *config = &settings.plan.configurations[i];
        thread_level level = settings.level == LEVEL_AUTO ? level_needed(config) : settings.level;
        row planned = begin_row(config, settings.plan.reps);
        row_set(&planned, COL_thread_level, thread_level_names[level]);
        results_write(&planned);
    }
    return results_close();
}

/* A question is answered without MPI. */
static bool is_question(const command_line *line) {
    return command_line_has(line, "--help") || command_line_has(line, "--version") ||
           command_line_has(line, "--list") || command_line_has(line, "--plan") ||
           command_line_has(line, "--options");
}

static kill_order choose_victim(const plan *whole) {
    const configuration *config = whole->configurations;
    if (ulfm_obstacle())
        refuse("--kill: %s", ulfm_obstacle());
    rng random = rng_seeded((uint64_t)whole->seed, plan_random_stream(whole, 0, 0));
    return kill_draw(&config->kill, &config->lock, config->ranks, random);
}

/* Collective. */
static void require_same_plugins(void) {
    const plan *whole = &settings.plan;
    uint64_t builds = 0;
    for (int i = 0; i < whole->count; i++) {
        const plugin *own = plugin_of(&whole->configurations[i].lock);
        builds = own ? mix64(builds + mix_text(own->hash)) : builds;
    }
    uint64_t first = builds;
    MPI_Bcast(&first, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
    if (builds != first)
        refuse(PLUGIN_BUILDS_DIFFER);
}

/* The options are read twice: the thread level follows from the plan, which needs the ranks. */
static void start(void) {
    int promised = launcher_promise_read().ranks;
    settings_read(promised > 1 ? promised : MAX_RANKS);
    thread_level provided = launch_start_mpi(level_wanted());
    describe_mpi_library(&provenance);
    row_set(&provenance, COL_thread_level, thread_level_names[provided]);

    settings_read(world.ranks);
    settings.level = provided;
    if (settings_kill())
        settings.kill = choose_victim(&settings.plan);
    world.writer = settings.kill.heir;
    launch_end_if_any_refused();
    require_same_plugins();
    launch_end_if_any_refused();
    if (is_writer()) {
        results_open(&settings.line, &settings.events, launch_reaches_terminal(),
                     settings.plan.count * settings.plan.reps);
        idle_options_warn(&settings.line, &settings.plan);
    }
    launch_end_if_any_refused();
}

/* An armed watchdog may read the provenance at any time. */
static void survey(void) {
    row found = {0};
    watchdog_time_step(SLOW_STEP_NS, "surveying the machine", NULL, NULL);
    machine_survey(&found);
    watchdog_disarm();
    row_merge(&provenance, &found);
    row_clear(&found);
}

/* A repetition of every configuration before the next of any, so that drift favours none. Returns
 * the state of the writer's results, which after a kill only the writer knows. */
static int64_t run_plan(const plan *whole) {
    int64_t state = ALL_WELL;
    for (int64_t run = 0; run < whole->reps * whole->count && state != CANNOT_WRITE; run++) {
        run_repetition(&whole->configurations[run % whole->count], run / whole->count + 1);
        if (world.has_lost_rank)
            return results_so_far();
        watchdog_time_step(is_writer() ? 0 : SLOW_STEP_NS,
                           "waiting for all ranks between repetitions", NULL, NULL);
        state = ranks_max(results_so_far());
    }
    return state;
}

/* Open MPI may hang in MPI_Finalize after a death, and its launcher does not insist on the call. To
 * the launcher such an exit is an abort, so no rank leaves before the row is out. */
static void end_without_finalize(int status) {
    if (is_writer())
        flush_before_abort();
    _exit(testament_share_status(status));
}

static int measure(void) {
    start();
    cpu_time_count_stops();
    watchdog_start();
    survey();
    int status = run_plan(&settings.plan) == ALL_WELL ? EXIT_SUCCESS : EXIT_FAILED_RUN;
    watchdog_disconnect();
    results_close();
    watchdog_time_step(SLOW_STEP_NS, "ending MPI, with all rows written", NULL, NULL);
    if (world.has_lost_rank)
        end_without_finalize(status);
    MPI_Finalize();
    watchdog_disarm();
    return status;
}

int main(int argc, char **argv) {
    command_name = "dmutex-bench";
    launch_inspect();
    bool is_first = launcher_promise_read().rank == 0;
    settings.line = command_line_split(argc, argv, driver_tables);
    plugin_option_load(&settings.line, !is_first);
    describe_mpi_settings(&provenance);
    if (!is_question(&settings.line))
        return measure();
    refusal_speaker = NULL;
    if (is_first && command_line_has(&settings.line, "--options"))
        command_line_print_csv(driver_tables);
    else if (is_first && !plan_answer_question(&settings.line, usage, 0))
        return print_plan();
    return EXIT_SUCCESS;
}
