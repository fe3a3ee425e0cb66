/* Each algorithm's costs are as its descriptor says, and as the literature does. */
#include "algos/registry.h"
#include "check/costs/trials.h"
#include "tests/algos/timed_runs.h"

/* With its defaults, each word of each parameter, and the smallest values of a number. */
static void for_each_algorithm(void (*test)(check_plan plan)) {
    for (int i = 0; i < protocol_count(); i++) {
        const protocol *algorithm = protocol_at(i);
        if (algorithm->traits & TRAIT_CONTROL)
            continue;
        test(plan_for(algorithm->name, 1, (setting){0}));
        for (const param_spec *spec = algorithm->params; spec && spec->name; spec++) {
            static const char *const small[] = {"1", "3", NULL};
            const char *const *values = spec->words;
            if (spec->kind == PARAM_INTEGER && spec->min <= 1 && spec->max >= 3)
                values = small;
            for (; values && *values; values++)
                test(plan_for(algorithm->name, 1, (setting){spec->name, *values}));
        }
    }
}

static void expect_near(const check_plan *plan, double value, double expected, double tolerance) {
    if (!(fabs(value - expected) <= tolerance))
        fail_msg("%s %s at %d ranks, home %d: %g, not %g", plan->algorithm,
                 plan->setting_count ? plan->settings->value : "", (int)plan->ranks,
                 (int)plan->home, value, expected);
}

static void expect_claimed_costs(check_plan plan) {
    assert_true(costs_check(&plan));
}

static void costs_are_as_described(void **state) {
    for_each_algorithm(expect_claimed_costs);
}

static void claimed_delays_leave_out_pauses(void **state) {
    expect_claimed_costs(plan_for("token-ring", 1, (setting){"pause", "1ms"}));
}

static size_t false_claim; /* its offset in protocol_costs */

static protocol_costs boastful_costs(const protocol_env *env) {
    protocol_costs claims = protocol_find("lamport")->costs(env);
    claims.light_messages = claims.saturated_messages = claims.messages;
    if (env->ranks > 1)
        *(cost_range *)((char *)&claims + false_claim) = (cost_range){0, 0.5};
    return claims;
}

/* It must come last, since the registry keeps the algorithm. */
static void each_false_claim_is_caught(void **state) {
    static protocol boaster;
    boaster = *protocol_find("lamport");
    boaster.name = "boaster";
    boaster.costs = boastful_costs;
    registry_enrol_protocol(&boaster);
    check_plan plan = plan_for(boaster.name, 1, (setting){0});
    for (; false_claim < sizeof(protocol_costs); false_claim += sizeof(cost_range))
        assert_false(costs_check(&plan));
}

static void expect_even_shares(check_plan plan) {
    enum { ENTRIES = 200 };
    static const int sizes[] = {2, 3, 4, 5, 7, 13, 20};
    /* Dijkstra's algorithm starves a rank by design. */
    for (int i = 0; i < 2 * COUNT_OF(sizes) && !name_equal(plan.algorithm, "dijkstra"); i++) {
        plan.ranks = sizes[i / 2];
        plan.home = i % 2 * plan.ranks * 2 / 3;
        timed_run run = open_run(plan);
        timed_run_finish(&run);
        int share = 0;
        for (int64_t seen = -1; run.entries < ENTRIES; seen = run.entered_at[0]) {
            timed_run_load(&run, 2, 4 * run.ranks, 1, 1);
            assert_null(run.now.failure.kind);
            share += run.entered_at[0] != seen;
        }
        expect_near(&plan, share, 0.5 * ENTRIES, 0.05 * ENTRIES);
        close_run(&run);
    }
}

static void two_saturated_ranks_take_turns(void **state) {
    for_each_algorithm(expect_even_shares);
}

/* With no hold, each asks again before it has heard the other's new request. */
static void lamport_lets_no_rank_win_every_tie(void **state) {
    timed_run run = open_run(plan_for("lamport", 2, (setting){0}));
    timed_run_request(&run, 1);
    timed_run_await(&run, 1);
    timed_run_request(&run, 0);
    pass_ticks(&run, 10);
    timed_run_release(&run, 1);
    timed_run_await(&run, 0);
    timed_run_request(&run, 1);
    timed_run_release(&run, 0);
    timed_run_request(&run, 0);
    pass_ticks(&run, 10);
    assert_int_equal(run.inside, bit_of(1));
    close_run(&run);
}

/* A descriptor could pass the tests above with a wide range; these are the published means, for
 * requesters drawn uniformly from 13 ranks. */
static void light_load_means_match_the_literature(void **state) {
    enum { N = 13, ENTRIES = 20000 };
    static const struct {
        const char *name;
        setting param;
        double mean;
    } published[] = {
        {"central", {0}, 3.0 * (N - 1) / N},
        {"central-fair", {0}, 3.0 * (N - 1) / N},
        {"lamport", {0}, 3 * (N - 1)},
        {"ricart-agrawala", {0}, 2 * (N - 1)},
        {"singhal", {0}, N - 1},
        {"maekawa", {0}, 3 * (4 - 1)},
        {"suzuki-kasami", {0}, N - 1},
        {"raymond", {"tree", "line"}, 2.0 * (N * N - 1) / (3 * N)},
        {"raymond", {"tree", "star"}, 4.0 * (N - 1) * (N - 1) / (N * N)},
        {"naimi-trehel", {0}, 3.1032}, /* 1 + 1/2 + ... + 1/12 */
        {"bakery", {0}, 6 * (N - 1)},
    };
    for (int i = 0; i < COUNT_OF(published); i++) {
        check_plan plan = plan_for(published[i].name, N, published[i].param);
        timed_run run = open_run(plan);
        for (int entry = 0; entry < ENTRIES; entry++) {
            timed_run_request(&run, (int)rng_below(&run.dice, N));
            timed_run_finish(&run);
        }
        expect_near(&plan, (double)run.messages / ENTRIES, published[i].mean,
                    0.02 * published[i].mean);
        close_run(&run);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(costs_are_as_described),
        cmocka_unit_test(claimed_delays_leave_out_pauses),
        cmocka_unit_test(two_saturated_ranks_take_turns),
        cmocka_unit_test(lamport_lets_no_rank_win_every_tie),
        cmocka_unit_test(light_load_means_match_the_literature),
        cmocka_unit_test(each_false_claim_is_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
