/* What every descriptor owes its hosts, and how the algorithms fare with very many ranks. */
#include "check/costs/network.h"
#include "tests/unit.h"

enum { MOST_RANKS = 65536 };

static int storage[4 * MOST_RANKS + 1];

/* The state of all ranks together, with the default parameters. */
static size_t total_state(const protocol *algorithm, int ranks) {
    int64_t params[MAX_PARAMS];
    problem why;
    assert_true(params_resolve(algorithm->params, NULL, 0, ranks, params, &why));
    placement where = placement_in_blocks(ranks, 3, storage);
    protocol_env env = {0, ranks, 0, params, &where};
    size_t payload = algorithm->max_payload(&env);
    size_t total = 0;
    for (env.home = ranks / 2; env.rank < ranks; env.rank++) {
        assert_int_equal(algorithm->max_payload(&env), payload);
        assert_in_range(algorithm->state_size(&env), 0, 256 + 40 * (size_t)ranks);
        total += algorithm->state_size(&env);
    }
    return total;
}

static void descriptors_are_complete(void **state) {
    for (int i = 0; i < protocol_count(); i++) {
        const protocol *algorithm = protocol_at(i);
        assert_ptr_equal(protocol_find(algorithm->name), algorithm);
        assert_true(algorithm->family && algorithm->idea && algorithm->source && algorithm->costs);
        assert_true(algorithm->request && algorithm->release && algorithm->receive);
        assert_int_equal(!algorithm->keeper, !algorithm->holder);
        for (const param_spec *spec = algorithm->params; spec && spec->name; spec++)
            assert_true(spec->help && spec - algorithm->params < MAX_PARAMS);
    }
}

static void some_algorithms_need_constant_state(void **state) {
    const char *names[] = {"central", "token-ring", "raymond", "naimi-trehel", "bakery"};
    for (int i = 0; i < COUNT_OF(names); i++)
        assert_in_range(total_state(protocol_find(names[i]), MOST_RANKS), 1, 48 * MOST_RANKS);
}

/* One process holds every rank here, so state that grows with N limits N. */
static void every_algorithm_runs_at_the_largest_size_that_fits(void **state) {
    for (int i = 0; i < protocol_count(); i++) {
        const protocol *algorithm = protocol_at(i);
        if (algorithm->traits & TRAIT_CONTROL)
            continue;
        int ranks = MOST_RANKS;
        while (total_state(algorithm, ranks) > 100 << 20)
            ranks /= 2;
        network *net = network_create((network_setup){algorithm, ranks, ranks / 2});
        const int users[] = {ranks - 1, 0, ranks / 3};
        for (int user = 0; user < COUNT_OF(users); user++)
            network_request(net, users[user]);
        for (int served = 0; served < COUNT_OF(users); network_advance(net, 1)) {
            for (int user = 0; user < COUNT_OF(users); user++) {
                if (net->stations[users[user]].inside) {
                    network_release(net, users[user]);
                    served++;
                }
            }
        }
        assert_int_equal(net->entries, COUNT_OF(users));
        network_free(net);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(descriptors_are_complete),
        cmocka_unit_test(some_algorithms_need_constant_state),
        cmocka_unit_test(every_algorithm_runs_at_the_largest_size_that_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
