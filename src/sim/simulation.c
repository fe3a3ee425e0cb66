#include "sim/simulation.h"

#include "measure/summary.h"
#include "sim/child.h"
#include "sim/forecast.h"
#include "sim/host.h"
#include "sim/locking.h"
#include "sim/memory.h"
#include "sim/progress.h"
#include "sim/records.h"
#include "sim/verdict.h"
#include "sim/workloads.h"
#include "workload/mode_pass.h"

#include <simgrid/actor.h>
#include <simgrid/host.h>
#include <simgrid/semaphore.h>
#include <stdlib.h>
#include <unistd.h>

/* The actor that starts the phases and watches them. */
typedef struct conductor {
    const simulation *run;
    world world;
    simulated_workload load;
    row row;
    int phase;
    int passes_begun; /* rounds of the untimed pass, which follows the workload's phases */
    bool is_auditing; /* which comes last */
    int running;      /* ranks */
    sg_sem_t news;    /* that the last of them has finished, or that the network is quiet */
} conductor;

/* SimGrid runs once in a process, so there is one. */
static conductor the_conductor;

/* Ranks that start at one instant would queue in the order of their distance from the lock, and a
 * FIFO lock can keep that order for ever. So they start as unevenly as they leave a barrier. */
static void await_own_start(process *self, const workload_run *phase) {
    const world *all = self->world;
    if (all->platform.where.nodes == 1 || all->machine->jitter == 0)
        return;
    double barrier_ns =
        log2(all->config->ranks) * (double)one_way_ns(&all->machine->paths[BETWEEN_NODES]);
    double spread_ns = fmin(barrier_ns, (double)(phase->end - phase->start) / 10);
    int64_t start = simulated_ns() + process_draw_below(self, (int64_t)spread_ns + 1);
    while (simulated_ns() < start)
        progress_serve(self, start);
}

/* Between phases a rank answers at once, as it does in the driver's barriers. */
static void run_rank(int argc, char **argv) {
    process *self = sg_actor_self_get_data();
    conductor *leader = &the_conductor;
    platform_watch_host();
    locking_start(self);
    for (int phase = 0;; phase++) {
        if (--leader->running == 0)
            sg_sem_release(leader->news);
        while (leader->phase == phase)
            progress_serve(self, NEVER);
        if (leader->is_auditing) {
            workloads_run_audit(&leader->load, self->rank);
        } else if (leader->passes_begun) {
            workloads_run_mode_pass(&leader->load, self->rank, leader->passes_begun - 1);
        } else {
            await_own_start(self, &leader->load.run);
            workloads_run_rank(&leader->load, self->rank);
        }
    }
}

static _Noreturn void give_up(conductor *self, const char *status, const char *reason) {
    row_set(&self->row, COL_status, status);
    row_add_note(&self->row, "%s", reason);
    child_finish(&self->row);
}

/* A hand-over can take several messages in a row for each rank. If the time-out has no room for so
 * many, it says nothing about the lock. */
static void blame_slow_network(conductor *self) {
    enum { MESSAGES_IN_A_ROW_PER_RANK = 8 };
    world *all = &self->world;
    transit slowest = network_slowest_transit(all);
    int64_t in_a_row = (int64_t)MESSAGES_IN_A_ROW_PER_RANK * all->config->ranks;
    if (network_is_quiet(all) || slowest.ns < self->run->timeout_ns / in_a_row)
        return;
    problem why;
    problem_set(
        &why, "too slow for --timeout %s: a message from '%.100s' to '%.100s' was under way for %s",
        duration_exact(self->run->timeout_ns).text, sg_host_get_name(host_of(all, slowest.from)),
        sg_host_get_name(host_of(all, slowest.to)), duration_rounded((double)slowest.ns).text);
    if (all->machine->platform && path_between(all, slowest.from, slowest.to) == BETWEEN_NODES)
        child_fail_platform("it is %s", why.text);
    row_add_note(&self->row, "the network is %s", why.text);
}

static void give_up_if_deadlocked(conductor *self) {
    problem cycle;
    if (!workloads_find_deadlock(&self->load, &cycle))
        return;
    row_set_integer(&self->row, COL_deadlocks, 1);
    give_up(self, "timeout", cycle.text);
}

static _Noreturn void time_out(conductor *self) {
    const world *all = &self->world;
    problem why;
    give_up_if_deadlocked(self);
    blame_slow_network(self);
    problem_set(&why, "nobody entered for %s of simulated time (--timeout); ranks waiting: %d, %s",
                duration_rounded((double)self->run->timeout_ns).text, self->load.waiting,
                network_is_quiet(all) ? "no message is under way" : "messages still flow");
    give_up(self, "timeout", why.text);
}

/* Until every rank has finished and, unless a token circulates, every message is handled. */
static void await_quiet(conductor *self) {
    enum { LOOKS_FOR_A_CYCLE = 1000 };
    world *all = &self->world;
    const protocol *algorithm = all->config->lock.protocol;
    bool falls_quiet = !algorithm || !(algorithm->traits & TRAIT_NEVER_QUIET);
    while (self->running || (falls_quiet && !network_is_quiet(all))) {
        network_signal_quiet(all, self->running ? NULL : self->news);
        bool may_be_stuck = !self->running || (self->load.waiting && !self->load.inside);
        int64_t patience = self->run->timeout_ns;
        if (may_be_stuck)
            patience -= simulated_ns() - self->load.moved_at;
        else
            patience += all->config->hold_ns + all->config->think_ns;
        if (patience <= 0)
            time_out(self);
        /* Such a cycle lasts, and the messages of a restless lock are slow to simulate. */
        if (strategy_of(all->config) == DEADLOCK_NONE) {
            give_up_if_deadlocked(self);
            int64_t interval = self->run->timeout_ns / LOOKS_FOR_A_CYCLE + all->config->hold_ns +
                               all->config->think_ns + 1;
            patience = patience < interval ? patience : interval;
        }
        sg_sem_acquire_timeout(self->news, (double)patience / NS_PER_S);
    }
    network_signal_quiet(all, NULL);
}

static void run_phase(conductor *self, int64_t duration_ns) {
    world *all = &self->world;
    int ranks = all->config->ranks;
    host_restart_counts(all);
    workload_begin_phase(&self->load.run, simulated_ns(), duration_ns);
    recorder_restart(all->recorder, simulated_ns());
    self->running = ranks;
    self->phase++;
    for (int rank = 0; rank < ranks; rank++)
        process_wake(&all->ranks[rank]);
    await_quiet(self);
}

/* Nobody is late here and there is one clock, so short steps and one of the two writers will do. */
static void run_mode_pass(conductor *self) {
    enum { MESSAGES_PER_STEP = 10 };
    world *all = &self->world;
    int64_t one_way = one_way_ns(costs_between(all, 0, all->config->ranks - 1));
    int64_t step_ns = NS_PER_US + MESSAGES_PER_STEP * one_way;
    self->load.overlaps = 0;
    while (self->passes_begun++ < MODE_PASS_TIMETABLES)
        run_phase(self, MODE_PASS_STEPS * step_ns);
    judge_overlaps(&self->row, self->load.overlaps, "untimed entries");
}

static void conduct(int argc, char **argv) {
    conductor *self = sg_actor_self_get_data();
    const plan *whole = self->run->plan;
    await_quiet(self);
    if (whole->warmup_ns)
        run_phase(self, whole->warmup_ns);
    run_phase(self, whole->duration_ns);
    verdict_of_run(&self->world, &self->load, &self->row);
    self->world.recorder = NULL; /* the trace is of the timed phase */
    if (has_reads(self->world.config))
        run_mode_pass(self);
    if (guards_accounts(self->world.config)) {
        self->is_auditing = true;
        run_phase(self, 0);
        judge_guarded_accounts(&self->row, &self->load.run.ledger);
    }
    child_finish(&self->row);
}

static void populate(world *all, const simulation *run) {
    int ranks = run->config->ranks;
    all->config = run->config;
    all->machine = run->machine;
    all->recorder = run->recorder;
    all->platform = platform_start(run->machine, ranks);
    all->network = network_open(all, run->recorder ? host_record_send : NULL);
    all->memory = memory_open(all);
    all->records = records_open(all);
    all->ranks = or_exit(calloc((size_t)ranks, sizeof *all->ranks));
    uint64_t seed = (uint64_t)run->plan->seed;
    for (int rank = 0; rank < ranks; rank++) {
        uint64_t stream = plan_random_stream(run->plan, run->rep, rank);
        all->ranks[rank] = process_open(all, rank, rng_seeded(seed, ~stream));
    }
}

static void simulate(const void *context) {
    conductor *self = &the_conductor;
    world *all = &self->world;
    self->run = context;
    populate(all, self->run);
    self->running = all->config->ranks;
    self->news = sg_sem_init(0);
    row_set_integer(&self->row, COL_nodes, all->platform.where.nodes);
    describe_ranks_per_node(&self->row, &all->platform.where, 0);
    if (!workload_has(all->config, WORKLOAD_WITHOUT_LOCK)) {
        problem why;
        all->locks = host_open(all, &why);
        if (!all->locks)
            give_up(self, "unsupported", why.text);
    }
    workloads_open(&self->load, all, self->run->plan, self->run->rep);
    for (int rank = 0; rank < all->config->ranks; rank++)
        platform_start_actor(host_of(all, rank), run_rank, &all->ranks[rank], 0);
    platform_start_actor(host_of(all, 0), conduct, self, LARGE_STACK_KIB);
    simgrid_run();
}

bool simulation_is_supported(const simulation *run, problem *why) {
    const configuration *config = run->config;
    if (!workload_has(config, WORKLOAD_WITHOUT_LOCK) && !lock_can(config, LOCK_IS_SIMULATED))
        return problem_set(why, "%s is not simulated; measure it with dmutex-bench",
                           config->lock.kind.name);
    if (!configuration_is_supported(config, why))
        return false;
    double needed = forecast_of(run).bytes;
    double present = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return needed < present ||
           problem_set(why, "%d ranks%s need about %.0f GB, and this machine has %.0f GB",
                       config->ranks, config->resources > 1 ? " with so many locks" : "",
                       needed / 1e9, present / 1e9);
}

void simulation_run(const simulation *run, row *out) {
    problem why;
    bool is_supported = simulation_is_supported(run, &why);
    child_end end = is_supported ? child_run(simulate, run, out, &why) : CHILD_FAILED;
    if (end == CHILD_ANSWERED)
        return;
    row_set(out, COL_status, is_supported ? "failed" : "unsupported");
    if (end == CHILD_PLATFORM_FAILED && run->machine->platform)
        row_add_note(out, "platform '%.200s': %s", run->machine->platform, why.text);
    else
        row_add_note(out, "%s", why.text);
}
