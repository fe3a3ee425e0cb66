/* One more actor, the conductor, starts the phases and watches them. */
#include "sim/simulation.h"

#include "engine/core/flat.h"
#include "engine/drive/rules.h"
#include "measure/summary.h"
#include "sim/child.h"
#include "sim/forecast.h"
#include "sim/host.h"
#include "sim/network.h"
#include "sim/platform.h"
#include "sim/progress.h"
#include "sim/recorder.h"
#include "sim/workloads.h"
#include "workload/bank.h"
#include "workload/outcome.h"
#include "workload/passes.h"

#include <simgrid/actor.h>
#include <simgrid/host.h>
#include <simgrid/semaphore.h>
#include <stdlib.h>
#include <unistd.h>

static struct {
    int number;
    void (*task)(worker *self);
    int round;           /* of the untimed pass */
    int running;         /* ranks */
    int64_t finished_at; /* the last of them */
    sg_sem_t news;       /* that it has finished, or that the network is quiet */
} phase;

static row result;

/* ---- The ranks ---- */

/* Ranks that start at one instant would queue in the order of their distance from the lock, and a
 * FIFO lock can keep that order for ever. So they start as unevenly as they leave a barrier. */
static void run_workload(worker *self) {
    const workload_run *run = self->run;
    if (world.where.nodes > 1 && machine.jitter > 0) {
        double barrier_ns =
            log2(run->config->ranks) * (double)one_way_ns(&machine.paths[BETWEEN_NODES]);
        double spread_ns = fmin(barrier_ns, (double)(run->end - run->start) / 10);
        int64_t delay_ns = process_draw_below(self->host, (int64_t)spread_ns + 1);
        rank_serve_until(self->host, simulated_ns() + delay_ns);
    }
    worker_run(self);
}

static void run_round_of_pass(worker *self) {
    run_mode_round(self, phase.round, (self->run->end - self->run->start) / PASS_STEPS, 0);
}

/* Between phases a rank answers at once, as it does in the driver's barriers. */
static void run_rank(int argc, char **argv) {
    process *self = sg_actor_self_get_data();
    platform_watch_host();
    if (self->engine)
        flat_start(self->engine);
    network_flush(self);
    for (int finished = 0;; finished++) {
        if (--phase.running == 0)
            sg_sem_release(phase.news);
        while (phase.number == finished)
            progress_serve(self, NEVER);
        phase.task(&simulated.workers[self->rank]);
        phase.finished_at = simulated_ns();
        workloads_note_movement(phase.finished_at);
    }
}

/* ---- The conductor ---- */

static _Noreturn void give_up(const char *status, const char *reason) {
    row_set(&result, COL_status, status);
    row_add_note(&result, "%s", reason);
    child_finish(&result);
}

/* A hand-over can take several messages in a row for each rank. If the time-out has no room for so
 * many, it says nothing about the lock. */
static void blame_slow_network(void) {
    enum { MESSAGES_IN_A_ROW_PER_RANK = 8 };
    transit slowest = network_slowest_transit();
    int64_t in_a_row = (int64_t)MESSAGES_IN_A_ROW_PER_RANK * world.config->ranks;
    if (network_is_quiet() || slowest.ns < world.plan->timeout_ns / in_a_row)
        return;
    problem why;
    problem_set(
        &why, "too slow for --timeout %s: a message from '%.100s' to '%.100s' was under way for %s",
        duration_exact(world.plan->timeout_ns).text, sg_host_get_name(host_of(slowest.from)),
        sg_host_get_name(host_of(slowest.to)), duration_rounded((double)slowest.ns).text);
    if (machine.platform && path_between(slowest.from, slowest.to) == BETWEEN_NODES)
        child_fail_platform("it is %s", why.text);
    row_add_note(&result, "the network is %s", why.text);
}

static void give_up_if_deadlocked(void) {
    problem cycle;
    if (!diagnose(simulated.reports, world.config->ranks, &cycle))
        return;
    row_set_integer(&result, COL_deadlocks, 1);
    give_up("timeout", cycle.text);
}

static _Noreturn void time_out(void) {
    problem why;
    give_up_if_deadlocked();
    blame_slow_network();
    problem_set(&why, "nobody entered for %s of simulated time (--timeout); ranks waiting: %d, %s",
                duration_rounded((double)world.plan->timeout_ns).text, simulated.waiting,
                network_is_quiet() ? "no message is under way" : "messages still flow");
    if (simulated.retrying)
        text_append(why.text, sizeof why.text, "; ranks that keep giving up their second lock: %d",
                    simulated.retrying);
    give_up("timeout", why.text);
}

/* Until every rank has finished and, unless a token circulates, every message is handled. */
static void await_quiet(void) {
    enum { LOOKS_FOR_A_CYCLE = 1000 };
    const configuration *config = world.config;
    const protocol *algorithm = config->lock.protocol;
    bool falls_quiet = !algorithm || !(algorithm->traits & TRAIT_NEVER_QUIET);
    int64_t own_ns = config->hold_ns + config->think_ns;
    while (phase.running || (falls_quiet && !network_is_quiet())) {
        network_signal_quiet(phase.running ? NULL : phase.news);
        bool is_wanted = simulated.waiting || simulated.retrying;
        bool may_be_stuck = !phase.running || (is_wanted && !simulated.inside);
        int64_t patience = may_be_stuck
                               ? simulated.moved_at + world.plan->timeout_ns - simulated_ns()
                               : own_ns + world.plan->timeout_ns;
        if (patience <= 0)
            time_out();
        /* Such a cycle lasts, and the messages of a restless lock are slow to simulate. */
        if (strategy_of(config) == DEADLOCK_NONE) {
            give_up_if_deadlocked();
            int64_t interval = world.plan->timeout_ns / LOOKS_FOR_A_CYCLE + own_ns + 1;
            patience = patience < interval ? patience : interval;
        }
        sg_sem_acquire_timeout(phase.news, (double)patience / NS_PER_S);
    }
    network_signal_quiet(NULL);
}

/* An election counts from the start of the run. */
static void run_phase(void (*task)(worker *), int64_t duration_ns) {
    host_traffic = (message_counts){.election = host_traffic.election};
    workload_begin_phase(&simulated.run, simulated_ns(), duration_ns);
    recorder_restart();
    phase.task = task;
    phase.running = world.config->ranks;
    phase.number++;
    for (int rank = 0; rank < world.config->ranks; rank++)
        process_wake(&world.ranks[rank]);
    await_quiet();
}

/* Nobody is late here and there is one clock, so short steps and one of the two writers will do. */
static void run_mode_pass(void) {
    enum { MESSAGES_PER_STEP = 10 };
    int64_t one_way = one_way_ns(costs_between(0, world.config->ranks - 1));
    simulated.overlaps = 0;
    for (; phase.round < MODE_PASS_TIMETABLES; phase.round++)
        run_phase(run_round_of_pass, PASS_STEPS * (NS_PER_US + MESSAGES_PER_STEP * one_way));
    judge_entries(&result, "untimed entries", simulated.overlaps, 0);
}

static void describe_model(const engine_layout *layout) {
    const configuration *config = world.config;
    if (config->lock.kind.backend == BACKEND_WIN_LOCK)
        row_add_note(&result, "model: a FIFO queue on the home rank stands in for MPI's own lock, "
                              "whose code is not simulated");
    describe_choice(&result, config, layout->chosen_parts, layout->chosen_because,
                    layout->has_grace, layout_needs_thread(layout, config->progress));
    if (workload_has(config, WORKLOAD_HAS_RATE) &&
        2 * mean_arrival_gap(config) > (double)(simulated.run.end - simulated.run.start))
        row_add_note(&result, "every rank enters once, which adds to --rate; use a --time above %s",
                     duration_rounded(2 * mean_arrival_gap(config)).text);
}

/* There is one clock, so overlaps count for every lock. */
static void evaluate_timed_phase(workload_run *run) {
    run->tally.messages = host_traffic;
    analyse_stamps(run, &run->timeline, 0, true);
    judge_timed_phase(&result, run, simulated.overlaps);
    row_set_integer(&result, COL_clock_error_ns, 0);
    if (workload_has(run->config, WORKLOAD_KEEPS_ACCOUNTS) && !guards_accounts(run->config))
        judge_accounts(&result, &run->books);
    describe_timed_phase(&result, run, &world.where, phase.finished_at - run->start);
    if (world.ranks[0].engine)
        describe_model(world.ranks[0].engine->layout);
}

static void conduct(int argc, char **argv) {
    const plan *whole = world.plan;
    await_quiet();
    if (whole->warmup_ns)
        run_phase(run_workload, whole->warmup_ns);
    run_phase(run_workload, whole->duration_ns);
    evaluate_timed_phase(&simulated.run);
    recorder_open(0); /* the trace is of the timed phase */
    if (has_reads(world.config))
        run_mode_pass();
    if (guards_accounts(world.config)) {
        run_phase(audit_accounts, 0);
        judge_accounts(&result, &simulated.run.books);
    }
    child_finish(&result);
}

/* ---- A repetition ---- */

static void simulate(void) {
    int ranks = world.config->ranks;
    world.ranks = or_exit(calloc((size_t)ranks, sizeof(process)));
    platform_start();
    for (int rank = 0; rank < ranks; rank++) {
        uint64_t stream = ~plan_random_stream(world.plan, world.repetition, rank);
        rng noise = rng_seeded((uint64_t)world.plan->seed, stream);
        world.ranks[rank] = (process){rank, .noise = noise, .alarm = sg_sem_init(0)};
    }
    phase.running = ranks;
    phase.news = sg_sem_init(0);
    row_set_integer(&result, COL_nodes, world.where.nodes);
    describe_ranks_per_node(&result, &world.where, 0);
    problem why;
    if (!workloads_open(&why))
        give_up("unsupported", why.text);
    for (int rank = 0; rank < ranks; rank++)
        platform_start_actor(host_of(rank), run_rank, &world.ranks[rank], 0);
    platform_start_actor(host_of(0), conduct, NULL, LARGE_STACK_KIB);
    simgrid_run();
}

bool simulation_is_supported(const plan *whole, const configuration *config, problem *why) {
    if (!workload_has(config, WORKLOAD_WITHOUT_LOCK) && !lock_can(config, LOCK_IS_SIMULATED))
        return problem_set(why, "%s is not simulated; measure it with dmutex-bench",
                           config->lock.kind.name);
    if (!configuration_is_supported(config, why))
        return false;
    double needed = forecast_of(whole, config).bytes;
    double present = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return needed < present ||
           problem_set(why, "%d ranks%s need about %.0f GB, and this machine has %.0f GB",
                       config->ranks, config->resources > 1 ? " with so many locks" : "",
                       needed / 1e9, present / 1e9);
}

void simulation_run(const plan *whole, const configuration *config, int64_t repetition, row *out) {
    problem why;
    bool is_supported = simulation_is_supported(whole, config, &why);
    world = (struct simulated_world){whole, config, repetition};
    recorder_open(repetition == 1 ? whole->trace_events : 0);
    child_end end = is_supported ? child_run(simulate, out, &why) : CHILD_FAILED;
    if (end == CHILD_ANSWERED)
        return;
    row_set(out, COL_status, is_supported ? "failed" : "unsupported");
    if (end == CHILD_PLATFORM_FAILED && machine.platform)
        row_add_note(out, "platform '%.200s': %s", machine.platform, why.text);
    else
        row_add_note(out, "%s", why.text);
}
