/* Derives each algorithm's costs from its running code, and holds them against its descriptor. */
#include "tests/algos/network.h"
#include "tests/unit.h"

static const int sizes[] = {1, 2, 3, 4, 5, 7, 13, 20};

typedef void trial(network_setup setup);

static void at_each_size(network_setup setup, trial *run) {
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        setup.ranks = sizes[i];
        setup.home = 0;
        run(setup);
        setup.home = sizes[i] * 2 / 3;
        run(setup);
    }
}

/* With its defaults, each word of each parameter, and the smallest values of a number. */
static void for_each_algorithm(trial *run) {
    for (int i = 0; i < protocol_count(); i++) {
        network_setup setup = {protocol_at(i)};
        if (setup.algorithm->traits & TRAIT_CONTROL)
            continue;
        at_each_size(setup, run);
        for (const param_spec *spec = setup.algorithm->params; spec && spec->name; spec++) {
            static const char *const small[] = {"1", "3", NULL};
            const char *const *values = spec->words;
            if (spec->kind == PARAM_INTEGER && spec->min <= 1 && spec->max >= 3)
                values = small;
            for (; values && *values; values++) {
                setup.param = (setting){spec->name, *values};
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
                 setup->param.key ? setup->param.value : "", setup->ranks, setup->home, what, value,
                 range.min, range.max);
}

static cost_range sharpest(cost_range sharp, cost_range general) {
    return sharp.max > 0 ? sharp : general;
}

static int any_rank(network *net) {
    return (int)rng_below(&net->dice, (uint64_t)net->setup.ranks);
}

/* Returns the messages that the entry took. */
static double enter_alone(network *net, int rank) {
    protocol_costs costs = network_costs(net);
    int64_t before = net->messages;
    expect_within(net, "the client delay", (double)network_acquire(net, rank), costs.client_delay,
                  0);
    network_release(net, rank);
    network_drain(net);
    double messages = (double)(net->messages - before);
    expect_within(net, "the count of light-load messages", messages,
                  sharpest(costs.light_messages, costs.messages), 0);
    return messages;
}

static void try_light_load(network_setup setup) {
    network *net = network_create(setup);
    network_drain(net);
    for (int i = 0; i < 200; i++)
        enter_alone(net, any_rank(net));
    network_free(net);
}

static void try_hand_offs(network_setup setup) {
    network *net = network_create(setup);
    int holders = protocol_holders(setup.algorithm, &net->runner.env);
    for (int i = 0; i < 200 && holders < setup.ranks; i++) {
        int waiter = any_rank(net);
        int holder = NOBODY;
        while (net->inside < holders) {
            holder = any_rank(net);
            if (holder != waiter && !net->stations[holder].inside)
                network_acquire(net, holder);
        }
        network_request(net, waiter);
        network_advance(net, 10 * setup.ranks + any_rank(net) + i % 7);
        int64_t released_at = net->now;
        network_release(net, holder);
        network_await_entry(net, waiter);
        expect_within(net, "the sync delay", (double)(net->now - released_at),
                      network_costs(net).sync_delay, 0);
        network_finish(net);
    }
    network_free(net);
}

static void try_saturation(network_setup setup) {
    enum { HOLD = 3, ROUNDS = 50 };
    network *net = network_create(setup);
    network_load(net, setup.ranks, HOLD, 1, 5 * setup.ranks);
    int64_t messages = net->messages;
    int64_t entries = net->entries;
    network_load(net, setup.ranks, HOLD, 1, ROUNDS * setup.ranks);
    protocol_costs costs = network_costs(net);
    expect_within(net, "the count of saturated messages",
                  (double)(net->messages - messages) / (double)(net->entries - entries),
                  sharpest(costs.saturated_messages, costs.messages), 1.0 / ROUNDS);
    network_free(net);
}

/* Short runs, in which one odd entry cannot hide in the mean. */
static void try_uneven_runs(network_setup setup) {
    setup.jitter = 9;
    network *net = network_create(setup);
    for (int i = 0; i < 30; i++) {
        net->messages = net->entries = 0;
        network_load(net, 1 + any_rank(net), i % 4, i % 3 ? 0.1 : 1, 1 + i % 5);
        network_finish(net);
        expect_within(net, "the count of messages", (double)net->messages / (double)net->entries,
                      network_costs(net).messages, 0);
    }
    network_free(net);
}

static void try_two_saturated_ranks(network_setup setup) {
    enum { ENTRIES = 200 };
    /* Dijkstra's algorithm starves a rank by design. */
    if (setup.ranks < 2 || setup.algorithm == protocol_find("dijkstra"))
        return;
    network *net = network_create(setup);
    network_drain(net);
    network_load(net, 2, 4 * setup.ranks, 1, ENTRIES);
    expect_within(net, "rank 0's share", (double)net->stations[0].entries / ENTRIES,
                  (cost_range){0.45, 0.55}, 0);
    network_free(net);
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
            (network_setup){protocol_find(published[i].name), N, .param = published[i].param});
        double total = 0;
        for (int entry = 0; entry < ENTRIES; entry++)
            total += enter_alone(net, any_rank(net));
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
