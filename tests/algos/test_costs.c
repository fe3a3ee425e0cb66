/* Each algorithm's costs are as its descriptor says, and as the literature does. */
#include "check/costs/trials.h"
#include "tests/unit.h"

static const int sizes[] = {1, 2, 3, 4, 5, 7, 13, 20};

static void at_each_size(network_setup setup, cost_trial *run) {
    for (int i = 0; i < 2 * COUNT_OF(sizes); i++) {
        setup.ranks = sizes[i / 2];
        setup.home = i % 2 * setup.ranks * 2 / 3;
        network *net = network_create(setup);
        run(net);
        network_free(net);
    }
}

/* With its defaults, each word of each parameter, and the smallest values of a number. */
static void for_each_algorithm(cost_trial *run) {
    for (int i = 0; i < protocol_count(); i++) {
        setting param;
        network_setup setup = {protocol_at(i), .settings = &param};
        if (setup.algorithm->traits & TRAIT_CONTROL)
            continue;
        at_each_size(setup, run);
        for (const param_spec *spec = setup.algorithm->params; spec && spec->name; spec++) {
            static const char *const small[] = {"1", "3", NULL};
            const char *const *values = spec->words;
            if (spec->kind == PARAM_INTEGER && spec->min <= 1 && spec->max >= 3)
                values = small;
            for (; values && *values; values++) {
                param = (setting){spec->name, *values};
                setup.setting_count = 1;
                at_each_size(setup, run);
            }
        }
    }
}

static void expect_within(const network *net, const char *what, double value, cost_range range,
                          double tolerance) {
    const network_setup *setup = &net->setup;
    if (value < range.min * (1 - tolerance) || value > range.max * (1 + tolerance))
        fail_msg("%s %s at %d ranks, home %d: %s is %g, not %g to %g", setup->algorithm->name,
                 setup->setting_count ? setup->settings->value : "", setup->ranks, setup->home,
                 what, value, range.min, range.max);
}

static void try_two_saturated_ranks(network *net) {
    enum { ENTRIES = 200 };
    network_setup setup = net->setup;
    /* Dijkstra's algorithm starves a rank by design. */
    if (setup.ranks < 2 || setup.algorithm == protocol_find("dijkstra"))
        return;
    network_drain(net);
    network_load(net, 2, 4 * setup.ranks, 1, ENTRIES);
    expect_within(net, "rank 0's share", (double)net->stations[0].entries / ENTRIES,
                  (cost_range){0.45, 0.55}, 0);
}

/* With no hold, each asks again before it has heard the other's new request. */
static void lamport_lets_no_rank_win_every_tie(void **state) {
    network *net = network_create((network_setup){protocol_find("lamport"), 2});
    network_acquire(net, 1);
    network_request(net, 0);
    network_drain(net);
    network_release(net, 1);
    network_await_entry(net, 0);
    network_request(net, 1);
    network_release(net, 0);
    network_request(net, 0);
    network_drain(net);
    assert_true(net->stations[1].inside);
    network_free(net);
}

static void light_load_is_as_described(void **state) {
    for_each_algorithm(try_light_load);
}

static void sync_delay_is_as_described(void **state) {
    for_each_algorithm(try_hand_offs);
}

static void saturation_is_as_described(void **state) {
    for_each_algorithm(try_saturation);
}

static void message_bounds_hold_in_any_run(void **state) {
    for_each_algorithm(try_uneven_runs);
}

static void two_saturated_ranks_take_turns(void **state) {
    for_each_algorithm(try_two_saturated_ranks);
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
        network *net = network_create(
            (network_setup){protocol_find(published[i].name), N, .settings = &published[i].param,
                            .setting_count = published[i].param.key != NULL});
        double total = 0;
        for (int entry = 0; entry < ENTRIES; entry++)
            total += enter_alone(net, network_any_rank(net));
        expect_within(net, "the mean", total / ENTRIES,
                      (cost_range){published[i].mean, published[i].mean}, 0.02);
        network_free(net);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(light_load_is_as_described),
        cmocka_unit_test(sync_delay_is_as_described),
        cmocka_unit_test(saturation_is_as_described),
        cmocka_unit_test(message_bounds_hold_in_any_run),
        cmocka_unit_test(two_saturated_ranks_take_turns),
        cmocka_unit_test(lamport_lets_no_rank_win_every_tie),
        cmocka_unit_test(light_load_means_match_the_literature),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
