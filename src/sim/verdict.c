#include "sim/verdict.h"

#include "engine/drive/rules.h"
#include "measure/summary.h"
#include "sim/host.h"
#include "sim/workloads.h"
#include "workload/outcome.h"

void verdict_of_run(int64_t finished_at, row *out) {
    const configuration *config = world.config;
    workload_run *run = &simulated.run;
    run->tally.messages = host_traffic;
    analyse_stamps(run, &run->timeline, 0, true);
    /* There is one clock, so overlaps count for every lock. */
    judge_timed_phase(out, run, simulated.overlaps);
    row_set_integer(out, COL_clock_error_ns, 0);
    if (workload_has(config, WORKLOAD_KEEPS_ACCOUNTS) && !guards_accounts(config)) {
        for (int account = 0; account < config->resources; account++)
            run->books.balance += simulated.balances[account];
        judge_accounts(out, &run->books);
    }
    describe_timed_phase(out, run, &world.where, finished_at - run->start);
    if (!world.ranks[0].engine)
        return;
    if (config->lock.kind.backend == BACKEND_WIN_LOCK)
        row_add_note(out, "model: a FIFO queue on the home rank stands in for MPI's own lock, "
                          "whose code is not simulated");
    const engine_layout *layout = world.ranks[0].engine->layout;
    describe_choice(out, config, layout->chosen_parts, layout->chosen_because, layout->has_grace,
                    layout_needs_thread(layout, config->progress));
    if (workload_has(config, WORKLOAD_HAS_RATE) &&
        2 * mean_arrival_gap(config) > (double)(run->end - run->start))
        row_add_note(out, "every rank enters once, which adds to --rate; use a --time above %s",
                     duration_rounded(2 * mean_arrival_gap(config)).text);
}
