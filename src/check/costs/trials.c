#include "check/costs/trials.h"

#include "algos/registry.h"
#include "check/costs/timed_run.h"

enum { SHOWN_RANKS = 13, SAMPLES = 200 };

static const char *const cost_names[] = {"light_messages", "client_delay", "sync_delay",
                                         "saturated_messages", "messages"};

static int any_rank(timed_run *run) {
    return (int)rng_below(&run->dice, (uint64_t)run->ranks);
}

static void measure(timed_run *run, cost_kind kind, double value, double tolerance) {
    const protocol *algorithm = run->algorithm;
    cost_range claim = cost_claimed(algorithm->costs(&run->env), kind);
    cost_samples_add(&run->measured[kind], value);
    if (value < claim.min * (1 - tolerance) || value > claim.max * (1 + tolerance))
        world_fail(&run->now, "costs", "%s: measured %g, but %s claims %g to %g", cost_names[kind],
                   value, algorithm->name, claim.min, claim.max);
}

static void try_light_load(timed_run *run) {
    timed_run_finish(run);
    for (int i = 0; i < SAMPLES; i++) {
        int rank = any_rank(run);
        run->messages = 0;
        timed_run_request(run, rank);
        measure(run, COST_CLIENT_DELAY, (double)timed_run_await(run, rank), 0);
        timed_run_finish(run);
        measure(run, COST_LIGHT_MESSAGES, (double)run->messages, 0);
    }
}

static void try_hand_offs(timed_run *run) {
    int holders = protocol_holders(run->algorithm, &run->env);
    for (int i = 0; i < SAMPLES && holders < run->ranks; i++) {
        int waiter = any_rank(run);
        int holder = waiter;
        for (int count = 0; count < holders; count++) {
            while (holder == waiter || run->inside & bit_of(holder))
                holder = any_rank(run);
            timed_run_request(run, holder);
            timed_run_await(run, holder);
        }
        timed_run_request(run, waiter);
        for (int ticks = 10 * run->ranks + any_rank(run) + i % 7; ticks > 0; ticks--)
            timed_run_tick(run);
        timed_run_release(run, holder);
        measure(run, COST_SYNC_DELAY, (double)timed_run_await(run, waiter), 0);
        timed_run_finish(run);
    }
}

static void try_saturation(timed_run *run) {
    enum { HOLD = 3, ROUNDS = 50 };
    timed_run_load(run, run->ranks, HOLD, 1, 5 * run->ranks);
    run->messages = run->entries = 0;
    timed_run_load(run, run->ranks, HOLD, 1, ROUNDS * run->ranks);
    measure(run, COST_SATURATED_MESSAGES, (double)run->messages / (double)run->entries,
            1.0 / ROUNDS);
    timed_run_finish(run);
}

/* Short runs, in which one odd entry cannot hide in the mean. */
static void try_uneven_runs(timed_run *run) {
    run->has_jitter = true;
    for (int i = 0; i < 30; i++) {
        run->messages = run->entries = 0;
        timed_run_load(run, 1 + any_rank(run), i % 4, i % 3 ? 0.1 : 1, 1 + i % 5);
        timed_run_finish(run);
        measure(run, COST_MESSAGES, (double)run->messages / (double)run->entries, 0);
    }
}

/* Other parameters would put layers above the protocol. */
static check_plan bare_plan(const check_plan *asked) {
    check_plan plan = check_plan_default();
    plan.algorithm = asked->algorithm;
    plan.ranks_per_node = 3;
    for (int i = 0; i < asked->setting_count; i++)
        if (params_find(protocol_find(plan.algorithm)->params, asked->settings[i].key) >= 0)
            plan.settings[plan.setting_count++] = asked->settings[i];
    return plan;
}

static void describe_costs(const timed_run *run, char *text, size_t size) {
    *text = '\0';
    for (cost_kind kind = 0; kind < COST_KINDS; kind++)
        if (run->measured[kind].count)
            text_append(
                text, size, "  %s at %d ranks: measured %s, claimed %s\n", cost_names[kind],
                run->ranks, cost_range_in_words(run->measured[kind].range).text,
                cost_range_in_words(cost_claimed(run->algorithm->costs(&run->env), kind)).text);
}

bool costs_check(const check_plan *asked) {
    static const int sizes[] = {1, 2, 3, 4, 5, 7, SHOWN_RANKS, 20};
    check_plan plan = bare_plan(asked);
    char shown[1024] = "";
    int fewest = 0;
    for (int i = 0; i < 2 * COUNT_OF(sizes); i++) {
        plan.ranks = sizes[i / 2];
        plan.home = i % 2 * plan.ranks * 2 / 3;
        timed_run run;
        if (!timed_run_open(&run, plan)) /* a parameter may name a rank that a small size lacks */
            continue;
        fewest = fewest ? fewest : run.ranks;
        try_light_load(&run);
        try_hand_offs(&run);
        try_saturation(&run);
        try_uneven_runs(&run);
        if (run.ranks == SHOWN_RANKS)
            describe_costs(&run, shown, sizeof shown);
        failure found = run.now.failure;
        timed_run_close(&run);
        if (found.kind) {
            printf("FAILED: %s, its costs at %d ranks, home %d\n  %s: %s\n", plan.algorithm,
                   run.ranks, run.env.home, found.kind, found.words);
            return false;
        }
    }
    printf("ok: %s, its costs at %d to %d ranks\n%s", plan.algorithm, fewest, (int)plan.ranks,
           shown);
    return true;
}
