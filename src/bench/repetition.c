#include "bench/repetition.h"

#include "bench/clock_sync.h"
#include "bench/crash_run.h"
#include "bench/evaluation.h"
#include "bench/floor_costs.h"
#include "bench/obtained.h"
#include "bench/overlap_pass.h"
#include "bench/trace.h"
#include "bench/watchdog.h"
#include "common/clock.h"
#include "measure/summary.h"
#include "plugin/loader.h"
#include "workload/guarded_bank.h"
#include "workload/mode_pass.h"

#include <stdlib.h>
#include <string.h>

enum { STAMPS_OF_ALL_RANKS = 1 << 18, FEWEST_STAMPS = 8 * TIMELINE_SLICES };

/* Setting up and evaluating take their time, however impatient --timeout is. */
#define SHORTEST_STEP_LIMIT_NS (2 * NS_PER_S)
#define STEP_LIMIT_PER_RANK_NS (50 * NS_PER_MS)
#define STEP_LIMIT_PER_LOCK_NS (50 * NS_PER_US)
#define START_MARGIN_NS (200 * NS_PER_US)
#define OVERLAP_PASS_HOLD_NS (200 * NS_PER_US)
#define OVERLAP_PASS_TURN_NS (10 * NS_PER_MS)
#define MODE_PASS_STEP_NS NS_PER_MS

timeline allocate_stamps(int ranks) {
    size_t share = STAMPS_OF_ALL_RANKS / (size_t)ranks;
    timeline room = {.capacity = share < FEWEST_STAMPS ? FEWEST_STAMPS : share};
    room.stamps = or_exit(malloc(room.capacity * sizeof(stamp)));
    memset(room.stamps, 0xff, room.capacity * sizeof(stamp));
    return room;
}

int64_t untimed_step_limit(const driver *bench, int locks) {
    int64_t asked = bench->settings->timeout_ns;
    return (asked > SHORTEST_STEP_LIMIT_NS ? asked : SHORTEST_STEP_LIMIT_NS) +
           bench->world.ranks * STEP_LIMIT_PER_RANK_NS + locks * STEP_LIMIT_PER_LOCK_NS;
}

static void watch_step(repetition *self, const char *activity, const mpi_host *locks) {
    const driver *bench = self->driver;
    watchdog_arm((watch){untimed_step_limit(bench, self->config->resources), activity, &self->row,
                         &bench->provenance, locks});
}

static void bind_thread(repetition *self, bool is_progress_thread) {
    const rank_group *everyone = &self->driver->world;
    binding wish = {&self->driver->machine, self->driver->settings->pin,
                    self->config->progress == PROGRESS_DEDICATED, is_progress_thread};
    if (is_progress_thread)
        must(&self->host, dmutex_on_progress_thread(machine_bind, &wish));
    else
        machine_bind(&wish);
    char *all = ranks_gather_words(everyone, wish.cpus);
    row_set(&self->row, is_progress_thread ? COL_progress_binding : COL_binding, all ? all : "");
    free(all);
    if (ranks_max(everyone, wish.failed))
        row_add_note(&self->row, "could not pin every %s",
                     is_progress_thread ? "progress thread" : "rank");
}

static void describe(repetition *self) {
    const driver *bench = self->driver;
    const configuration *config = self->config;
    row_merge(&self->row, &bench->provenance);
    describe_configuration(&self->row, &bench->settings->plan, config);
    row_set_integer(&self->row, COL_rep, self->number);
    watch_step(self, "binding the ranks", NULL);

    int threads = config->progress == PROGRESS_DEDICATED ? 2 : 1;
    self->is_oversubscribed =
        ranks_max(&bench->world, machine_lacks_cores(&bench->machine, threads));
    row_set_integer(&self->row, COL_oversubscribed, self->is_oversubscribed);
    if (self->is_oversubscribed && threads == 2)
        row_add_note(&self->row, "a dedicated progress thread needs two cores for each rank");
    self->host.poller.is_crowded = machine_lacks_cpus(&bench->machine, threads);
}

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
    if (self->driver->level < lowest_level(config))
        return give_up(self, "unsupported",
                       keeps_accounts_by(config, ACCESS_MESSAGES)
                           ? "a thread keeps the accounts; use --thread-level multiple"
                           : "the progress thread needs --thread-level multiple; or use --progress "
                             "none");
    watch_step(self, "creating the locks", NULL);
    if (keeps_accounts_by(config, ACCESS_RMA) || config->workload == WORKLOAD_PARTNER) {
        self->host.window =
            account_window_open(&self->driver->world, &self->driver->machine, config, &why);
        if (!self->host.window)
            return give_up(self, "unsupported", why.text);
    }
    if (locks_account_window(config))
        return true;
    MPI_Info info = info_for(config);
    int code = dmutex_set_create(self->driver->world.comm, config->lock.kind.name,
                                 config->resources, info, &self->host.set);
    MPI_Info_free(&info);
    if (code)
        return give_up(self,
                       code == DMUTEX_ERR_UNSUPPORTED || code == DMUTEX_ERR_THREAD_LEVEL
                           ? "unsupported"
                           : "failed",
                       dmutex_last_error());
    dmutex_choice *made = &self->choice;
    must(&self->host, dmutex_set_get_choice(self->host.set, made));
    describe_choice(&self->row, config, made->parts, made->reason, made->has_grace,
                    made->has_thread);
    return true;
}

static void start_workload(repetition *self) {
    const configuration *config = self->config;
    const driver *bench = self->driver;
    bool is_numbered = lock_choice_is_numbered(&config->lock, config->ranks) &&
                       !locks_account_window(config) && !bench->settings->forces_overlap_check;
    lock_facts lock = {is_numbered, mpi_host_readers_overlap(&self->host)};
    workload_open(&self->run, config, mpi_host_start(&self->host), lock, bench->stamps);
    self->worker = worker_open(&self->run, &bench->settings->plan, self->number, bench->world.rank,
                               &self->host);
}

static void drain(repetition *self, dmutex_traffic *traffic) {
    mpi_host *own = &self->host;
    if (!own->set) {
        ranks_barrier(&own->world);
        return;
    }
    must(own, dmutex_set_drain(own->set));
    if (traffic)
        must(own, dmutex_set_get_traffic(own->set, traffic));
}

/* Ranks do not leave a barrier together, so they agree on a moment shortly after one. */
static void begin_phase(repetition *self, int64_t duration_ns, double hold_ns) {
    mpi_host *own = &self->host;
    int64_t offset = self->clock.before.offset;
    /* At the end every rank may still be in line, and in `handoff` a round is finished. */
    double last_entries_ns = 2.0 * own->world.ranks * hold_ns +
                             2.0 * self->config->fewest_turns * (double)self->run.settling_ns;
    ranks_barrier(&own->world);
    int64_t limit_ns =
        duration_ns + (int64_t)fmin(last_entries_ns, 1e17) + self->driver->settings->timeout_ns;
    watchdog_arm((watch){limit_ns, "running", &self->row, &self->driver->provenance, own});
    int64_t asked = now_ns();
    ranks_barrier(&own->world);
    int64_t now = now_ns();
    int64_t margin =
        START_MARGIN_NS + (now - asked < NS_PER_MS ? 2 * (now - asked) : 2 * NS_PER_MS);
    int64_t start = ranks_max(&own->world, now + offset + margin) - offset;
    workload_begin_phase(&self->run, start, duration_ns);
}

static void await_start(const repetition *self) {
    while (now_ns() < self->run.start)
        poll_peers(&self->host.poller, 0);
}

/* A rank that has no part in it sleeps, to leave its core to the others. */
static void run_workload(repetition *self) {
    worker_run(&self->worker);
    if (!worker_takes_part(&self->worker))
        sleep_ns(self->run.end - self->run.start);
}

static void count_events(repetition *self, dmutex_callback *action) {
    if (self->choice.has_thread)
        must(&self->host, dmutex_on_progress_thread(action, &self->progress));
    action(&self->application);
}

static void run_timed_phase(repetition *self) {
    const settings *options = self->driver->settings;
    self->application.events = self->progress.events = &options->events;
    int cpu = sched_getcpu();
    int64_t stolen_before = cpu_time_stolen(cpu);
    count_events(self, counters_start);
    begin_phase(self, options->plan.duration_ns, longest_turn_ns(self->config));
    cpu_time before = cpu_time_read();
    await_start(self);
    /* Waiting for the start is no part of any entry. */
    counters_reset(&self->application);
    run_workload(self);
    self->finished_at = now_ns();
    self->application_time = cpu_time_since(&before);
    count_events(self, counters_stop);
    drain(self, &self->traffic_after);
    self->stolen_ns = cpu_time_stolen(cpu) - stolen_before;
}

static void run_untimed_phase(repetition *self, int64_t duration_ns) {
    begin_phase(self, duration_ns, longest_turn_ns(self->config));
    await_start(self);
    run_workload(self);
}

static void calibrate_clock(repetition *self) {
    const driver *bench = self->driver;
    watch_step(self, "evaluating", &self->host);
    self->clock.after = clock_synchronise(&bench->world, &bench->machine);
    self->clock_error_ns = clock_error_bound(&bench->world, &bench->machine, &self->clock);
}

/* Short holds seldom overlap even without a lock, and clock error could hide it if they did. A rank
 * that came late has not put the lock to the test, so the pass is repeated with longer turns. */
static void run_overlap_pass(repetition *self) {
    for (int64_t turn_ns = OVERLAP_PASS_TURN_NS + 4 * self->clock_error_ns;; turn_ns *= 2) {
        int64_t hold_ns = OVERLAP_PASS_HOLD_NS + 4 * self->clock_error_ns;
        self->clock.before = self->clock.after;
        begin_phase(self, NS_PER_S + OVERLAP_PASS_TURNS * turn_ns,
                    OVERLAP_PASS_ENTRIES * (double)hold_ns);
        await_start(self);
        int64_t late_ns = overlap_pass_run(&self->worker, &self->run.timeline, turn_ns, hold_ns);
        drain(self, NULL);
        calibrate_clock(self);
        if (evaluate_untimed_pass(self) || ranks_max(&self->driver->world, late_ns) <= turn_ns / 4)
            return;
    }
}

/* As above, a round for which a rank came late is repeated, and the steps stay longer. */
static void run_mode_pass(repetition *self) {
    int64_t step_ns = MODE_PASS_STEP_NS + 4 * self->clock_error_ns;
    for (int round = 0; round < MODE_PASS_ROUNDS;) {
        int64_t hold_ns = OVERLAP_PASS_HOLD_NS + 4 * self->clock_error_ns;
        self->clock.before = self->clock.after;
        begin_phase(self, NS_PER_S + MODE_PASS_STEPS * step_ns, (double)hold_ns);
        await_start(self);
        int64_t late_ns = mode_pass_run(&self->worker, round, step_ns, hold_ns);
        drain(self, NULL);
        calibrate_clock(self);
        if (evaluate_untimed_pass(self))
            return;
        if (ranks_max(&self->driver->world, late_ns) <= step_ns / 2)
            round++;
        else
            step_ns *= 2;
    }
}

static bool measure(repetition *self, problem *why) {
    driver *bench = self->driver;
    const settings *options = bench->settings;
    mpi_host *own = &self->host;
    watch_step(self, "preparing the run", own);
    self->clock.before = clock_synchronise(&bench->world, &bench->machine);
    int64_t *offsets = ranks_share(&bench->world, &self->clock.before.offset, sizeof *offsets);
    own->clock_offsets = offsets;
    if (self->config->workload == WORKLOAD_HANDOFF)
        workload_allow_settling(&self->run, &bench->machine.placement, mpi_host_time_one_way(own));
    if (options->plan.warmup_ns)
        run_untimed_phase(self, options->plan.warmup_ns);
    drain(self, &self->traffic_before);
    watch_step(self, "preparing the run", own);

    trace recording;
    bool is_traced = options->trace.path && self->number == 1;
    if (is_traced) {
        trace_begin(&recording, &bench->world, options->trace.most_events, own->set);
        row_add_note(&self->row, "traced, which slows it");
    }
    run_timed_phase(self);
    if (is_traced && own->set)
        must(own, dmutex_set_observe(own->set, NULL, NULL));
    free(offsets);

    calibrate_clock(self);
    evaluate_timed_phase(self);
    bool ok = !is_traced || trace_finish(&recording, &bench->world, &self->run.timeline,
                                         &self->clock, &self->row, &bench->trace_file, why);
    if (workload_has(self->config, WORKLOAD_WITHOUT_LOCK)) {
        watch_step(self, "timing the machine's basic operations", NULL);
        measure_floor_costs(own, &bench->machine, &self->row);
    } else if (!self->run.lock.is_numbered || workload_has(self->config, WORKLOAD_LOCK_PER_RANK)) {
        run_overlap_pass(self);
    }
    if (has_reads(self->config))
        run_mode_pass(self);
    if (workload_has(self->config, WORKLOAD_KEEPS_ACCOUNTS)) {
        watch_step(self, "adding up the accounts", NULL);
        evaluate_accounts(self);
    }
    return ok;
}

static void measure_crash(repetition *self) {
    driver *bench = self->driver;
    const plan *whole = &bench->settings->plan;
    watch_step(self, "preparing the run", &self->host);
    crash_prepare(self);
    self->clock.before = clock_synchronise(&bench->world, &bench->machine);
    self->clock_error_ns = clock_error_bound(&bench->world, &bench->machine, &self->clock);
    if (whole->warmup_ns)
        run_untimed_phase(self, whole->warmup_ns);
    drain(self, NULL);
    begin_phase(self, whole->duration_ns, longest_turn_ns(self->config));
    await_start(self);
    crash_run(self);
}

bool run_repetition(driver *bench, const configuration *config, int64_t number, row *finished,
                    problem *why) {
    repetition *self = or_exit(calloc(1, sizeof *self));
    self->driver = bench;
    self->config = config;
    self->number = number;
    self->host = (mpi_host){config, bench->world, .bare_receive = MPI_REQUEST_NULL};
    describe(self);
    if (is_writer(bench))
        results_announce(&bench->results, &self->row);
    bind_thread(self, false);
    describe_pinning(self);

    bool ok = true;
    if (create_locks(self)) {
        if (self->choice.has_thread)
            bind_thread(self, true);
        start_workload(self);
        if (has_kill(config))
            measure_crash(self);
        else
            ok = measure(self, why);
    }
    watch_step(self, "freeing the locks", NULL);
    mpi_host_close(&self->host);
    worker_close(&self->worker);
    workload_close(&self->run);
    watchdog_arm((watch){0});
    *finished = self->row;
    free(self);
    return ok;
}
