#include "bench/repetition.h"

#include "bench/account_window.h"
#include "bench/machine.h"
#include "bench/watchdog.h"
#include "common/clock.h"
#include "measure/results.h"
#include "measure/summary.h"
#include "plugin/loader.h"
#include "workload/bank.h"
#include "workload/passes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { STAMPS_OF_ALL_RANKS = 1 << 18, FEWEST_STAMPS = 8 * TIMELINE_SLICES };

#define STEP_LIMIT_PER_LOCK_NS (50 * NS_PER_US)
#define START_MARGIN_NS (200 * NS_PER_US)
#define PASS_HOLD_NS (200 * NS_PER_US)
#define OVERLAP_PASS_STEP_NS (5 * NS_PER_MS)
#define MODE_PASS_STEP_NS NS_PER_MS

static void watch_step(repetition *self, const char *activity) {
    watchdog_time_step(self->config->resources * STEP_LIMIT_PER_LOCK_NS, activity, &self->row,
                       self->host.set);
}

/* ---- Setting up ---- */

static bool give_up(repetition *self, const char *status, const char *reason) {
    row_set(&self->row, COL_status, status);
    row_add_note(&self->row, "%s", reason);
    return false;
}

/* The lock gets what the row says, through the info keys that any program would use. */
static MPI_Info info_for(const configuration *config) {
    MPI_Info info;
    MPI_Info_create(&info);
    char params[512] = "";
    lock_choice_format(&config->lock, params, sizeof params);
    for (char *rest = *params ? params : NULL; rest;) {
        const char *key = strsep(&rest, "=");
        MPI_Info_set(info, key, strsep(&rest, " "));
    }
    MPI_Info_set(info, "progress", progress_names[config->progress]);
    if (strategy_of(config) == DEADLOCK_DETECT)
        MPI_Info_set(info, "deadlock", "detect");
    if (has_kill(config))
        MPI_Info_set(info, "survive", "yes");
    if (plugin_of(&config->lock))
        MPI_Info_set(info, "plugin", plugin_of(&config->lock)->alias);
    return info;
}

static bool create_locks(repetition *self) {
    const configuration *config = self->config;
    problem why;
    if (!configuration_is_supported(config, &why))
        return give_up(self, "unsupported", why.text);
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return true;
    if (settings.level < lowest_level(config))
        return give_up(self, "unsupported",
                       keeps_accounts_by(config, ACCESS_MESSAGES)
                           ? "a thread keeps the accounts; use --thread-level multiple"
                           : "the progress thread needs --thread-level multiple; or use --progress "
                             "none");
    watch_step(self, "creating the locks");
    if ((keeps_accounts_by(config, ACCESS_RMA) || config->workload == WORKLOAD_PARTNER) &&
        !account_window_open(config, &why))
        return give_up(self, "unsupported", why.text);
    if (locks_account_window(config))
        return true;
    MPI_Info info = info_for(config);
    int code = dmutex_set_create(MPI_COMM_WORLD, config->lock.kind.name, config->resources, info,
                                 &self->host.set);
    MPI_Info_free(&info);
    bool is_refused = code == DMUTEX_ERR_UNSUPPORTED || code == DMUTEX_ERR_THREAD_LEVEL;
    if (code)
        return give_up(self, is_refused ? "unsupported" : "failed", dmutex_last_error());
    dmutex_choice *made = &self->choice;
    must(dmutex_set_get_choice(self->host.set, made));
    describe_choice(&self->row, config, made->parts, made->reason, made->has_grace,
                    made->has_thread);
    if (made->has_thread)
        machine_bind_progress_thread(&self->row);
    return true;
}

/* They are touched now, so that no page fault falls into a timed phase. */
static timeline room_for_stamps(void) {
    static stamp stamps[STAMPS_OF_ALL_RANKS];
    size_t share = MAX(STAMPS_OF_ALL_RANKS / (size_t)world.ranks, FEWEST_STAMPS);
    memset(stamps, 0xff, share * sizeof *stamps);
    return (timeline){stamps, .capacity = share};
}

static void start_workload(repetition *self) {
    const configuration *config = self->config;
    mpi_host *own = &self->host;
    clock_synchronise(&self->clock);
    mpi_host_start(own, self->clock.after.offset);
    watch_step(self, "preparing the run");
    int readers_overlap = locks_account_window(config);
    if (own->set)
        must(dmutex_readers_overlap(own->locks[0], &readers_overlap));
    bool is_numbered = own->set && lock_choice_is_numbered(&config->lock, config->ranks) &&
                       !settings.forces_overlap_check;
    workload_open(&self->run, config,
                  (lock_facts){is_numbered, readers_overlap, self->choice.has_window},
                  room_for_stamps());
    self->worker = worker_open(&self->run, &settings.plan, self->number, world.rank, own);
    if (config->workload == WORKLOAD_HANDOFF)
        workload_allow_settling(&self->run, &world.where, time_one_way());
}

/* ---- Phases ---- */

/* Ranks do not leave a barrier together, so they await a moment shortly after one. */
static void begin_phase(repetition *self, int64_t duration_ns, int64_t hold_ns) {
    /* At the end every rank may still be in line, with all the posts that may wait, and in
     * `handoff` a round is finished. */
    double turn_ns = (double)hold_ns * (1 + most_waiting_posts(self->config));
    double last_entries_ns = 2.0 * world.ranks * turn_ns +
                             2.0 * self->config->fewest_turns * (double)self->run.settling_ns;
    ranks_barrier();
    watchdog_arm(duration_ns + (int64_t)fmin(last_entries_ns, 1e17) + settings.plan.timeout_ns,
                 "running", &self->row, self->host.set);
    int64_t asked = now_ns();
    ranks_barrier();
    int64_t now = now_ns();
    int64_t margin = START_MARGIN_NS + 2 * MIN(now - asked, NS_PER_MS);
    int64_t offset = self->clock.after.offset;
    int64_t start = ranks_max(now + offset + margin) - offset;
    workload_begin_phase(&self->run, start, duration_ns);
    self->phase_began = cpu_time_read();
    while (now_ns() < start)
        poll_peers(0);
}

/* A rank that has no part in it sleeps, to leave its core to the others. */
static void run_workload(repetition *self) {
    worker_run(&self->worker);
    if (!worker_takes_part(&self->worker))
        sleep_ns(self->run.end - self->run.start);
}

static void drain(repetition *self, dmutex_traffic *traffic) {
    mpi_host *own = &self->host;
    if (own->set) {
        must(dmutex_set_drain(own->set));
        must(dmutex_set_get_traffic(own->set, traffic));
    } else {
        ranks_barrier();
    }
}

static void warm_up(repetition *self) {
    int64_t duration_ns = settings.plan.warmup_ns;
    if (duration_ns) {
        begin_phase(self, duration_ns, self->config->hold_ns);
        run_workload(self);
    }
    drain(self, &self->traffic_before);
    watch_step(self, "preparing the run");
}

static void count_events(repetition *self, dmutex_callback *action) {
    if (self->choice.has_thread)
        must(dmutex_on_progress_thread(action, &self->progress));
    action(&self->application);
}

static void run_timed_phase(repetition *self) {
    int cpu = sched_getcpu();
    int64_t stolen_before = cpu_time_stolen(cpu);
    count_events(self, counters_start);
    begin_phase(self, settings.plan.duration_ns, self->config->hold_ns);
    /* Waiting for the start is no part of any entry. */
    counters_reset(&self->application);
    run_workload(self);
    self->elapsed_ns = now_ns() - self->run.start;
    cpu_time spent = cpu_time_since(&self->phase_began);
    count_events(self, counters_stop);
    self->application.time = spent;
    drain(self, &self->traffic_after);
    self->stolen_ns = cpu_time_stolen(cpu) - stolen_before;
}

static void calibrate_clock(repetition *self) {
    watch_step(self, "evaluating");
    clock_synchronise(&self->clock);
}

/* Steps and holds are too long for clock error to hide an overlap. A rank that came late has not
 * put the lock to the test, so that round is repeated, and the steps stay longer. */
static void run_pass(repetition *self, pass_round *run_round, int rounds, int64_t step_ns) {
    step_ns += 4 * self->clock.error_ns;
    for (int round = 0; round < rounds;) {
        int64_t hold_ns = PASS_HOLD_NS + 4 * self->clock.error_ns;
        begin_phase(self, NS_PER_S + PASS_STEPS * step_ns, PASS_ENTRIES * hold_ns);
        int64_t late_ns = run_round(&self->worker, round, step_ns, hold_ns);
        drain(self, &(dmutex_traffic){0});
        calibrate_clock(self);
        if (evaluate_untimed_pass(self))
            return;
        if (ranks_max(late_ns) <= step_ns / 2)
            round++;
        else
            step_ns *= 2;
    }
}

static void measure(repetition *self) {
    const configuration *config = self->config;
    bool is_traced = settings.plan.trace_events && self->number == 1;
    warm_up(self);
    if (is_traced)
        trace_begin(self);
    run_timed_phase(self);
    if (is_traced)
        trace_stop(self);
    calibrate_clock(self);
    evaluate_timed_phase(self);
    if (is_traced)
        trace_finish(self);

    if (workload_has(config, WORKLOAD_WITHOUT_LOCK)) {
        watch_step(self, "timing the machine's basic operations");
        measure_floor_costs(&self->host, &self->row);
    } else if (!self->run.lock.is_numbered || workload_has(config, WORKLOAD_LOCK_PER_RANK)) {
        run_pass(self, run_overlap_round, 1, OVERLAP_PASS_STEP_NS);
    }
    if (has_reads(config))
        run_pass(self, run_mode_round, MODE_PASS_ROUNDS, MODE_PASS_STEP_NS);
    if (workload_has(config, WORKLOAD_KEEPS_ACCOUNTS)) {
        watch_step(self, "adding up the accounts");
        evaluate_accounts(self);
    }
}

static void measure_crash(repetition *self) {
    row_set_integer(&self->row, COL_killed_rank, settings.kill.victim);
    if (is_writer())
        testament_expect(self->run.timeline.capacity);
    warm_up(self);
    begin_phase(self, settings.plan.duration_ns, self->config->hold_ns);
    crash_run(self);
}

void run_repetition(const configuration *config, int64_t number) {
    repetition *self = or_exit(malloc(sizeof *self));
    *self = (repetition){config, number, begin_row(config, number),
                         .host = {config, .bare_receive = MPI_REQUEST_NULL}};
    world.lock_name = config->lock.kind.name ? config->lock.kind.name : "floor";
    results_announce(&self->row);
    watch_step(self, "binding the ranks");
    machine_bind_rank(config->progress == PROGRESS_DEDICATED, &self->row);
    if (create_locks(self)) {
        start_workload(self);
        if (has_kill(config))
            measure_crash(self);
        else
            measure(self);
    }
    /* The watchdog must not look at locks that are being freed. */
    watchdog_time_step(config->resources * STEP_LIMIT_PER_LOCK_NS, "freeing the locks", &self->row,
                       NULL);
    mpi_host_close(&self->host);
    worker_close(&self->worker);
    workload_close(&self->run);
    watchdog_disarm();
    if (is_writer())
        results_write(&self->row);
    row_clear(&self->row);
    free(self);
}
