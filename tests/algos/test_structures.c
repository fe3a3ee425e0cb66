/* Quorums, trees, rings and the election. */
#include "algos/support/quorum.h"
#include "algos/support/tree.h"
#include "check/costs/network.h"
#include "tests/unit.h"

#include <stdlib.h>

enum { LARGEST_QUORUM = 512, MOST_PLACED = 40 };

/* Marks the rank's quorum in `is_member`, and returns its size. */
static int mark_quorum(quorum_kind kind, int ranks, int rank, bool *is_member) {
    int32_t members[LARGEST_QUORUM];
    int size = quorum_size(kind, ranks, rank);
    assert_in_range(size, quorum_size(kind, ranks, ranks - 1), quorum_size(kind, ranks, 0));
    quorum_members(kind, ranks, rank, members);
    memset(is_member, 0, (size_t)ranks);
    for (int i = 0; i < size; i++) {
        assert_in_range(members[i], i ? members[i - 1] + 1 : 0, ranks - 1);
        is_member[members[i]] = true;
    }
    assert_true(is_member[rank]);
    return size;
}

static int shared_members(quorum_kind kind, int ranks, int rank, const bool *is_member) {
    int32_t members[LARGEST_QUORUM];
    quorum_members(kind, ranks, rank, members);
    int shared = 0;
    for (int i = quorum_size(kind, ranks, rank); i-- > 0;)
        shared += is_member[members[i]];
    return shared;
}

static void check_quorums(quorum_kind kind, int ranks) {
    bool *is_member = allocate_zeroed((size_t)ranks, sizeof(bool));
    int *memberships = allocate_zeroed((size_t)ranks, sizeof(int));
    for (int rank = 0; rank < ranks; rank++) {
        assert_true(mark_quorum(kind, ranks, rank, is_member) < 2 * sqrt(ranks) + 1);
        for (int other = 0; other < ranks; other++) {
            memberships[other] += is_member[other];
            assert_true(other >= rank || shared_members(kind, ranks, other, is_member) > 0);
        }
    }
    for (int rank = 0; rank < ranks; rank++)
        assert_int_equal(memberships[rank], quorum_size(kind, ranks, rank));
    free(is_member);
    free(memberships);
}

static void any_two_quorums_meet(void **state) {
    for (int ranks = 1; ranks <= 310; ranks++) {
        check_quorums(QUORUM_AUTO, ranks);
        if (quorum_size(QUORUM_AUTO, ranks, 0) != quorum_size(QUORUM_GRID, ranks, 0) || ranks < 8)
            check_quorums(QUORUM_GRID, ranks);
    }
}

static void lines_of_a_plane_meet_exactly_once(void **state) {
    static const int orders[] = {1,  2,  3,  4,  5,  7,   8,   9,   16,
                                 25, 27, 49, 64, 81, 125, 128, 243, 251};
    rng dice = rng_seeded(1, 0);
    for (int i = 0; i < COUNT_OF(orders); i++) {
        int ranks = orders[i] * orders[i] + orders[i] + 1;
        bool *is_member = allocate_zeroed((size_t)ranks, sizeof(bool));
        for (int pair = 0; pair < 200; pair++) {
            int rank = (int)rng_below(&dice, (uint64_t)ranks);
            int other = (rank + 1 + (int)rng_below(&dice, (uint64_t)ranks - 1)) % ranks;
            assert_int_equal(mark_quorum(QUORUM_AUTO, ranks, rank, is_member), orders[i] + 1);
            assert_int_equal(shared_members(QUORUM_AUTO, ranks, other, is_member), 1);
        }
        free(is_member);
    }
    assert_int_equal(quorum_size(QUORUM_AUTO, 43, 0), 13); /* there is no plane of order 6 */
}

/* Nodes of uneven sizes, whose ranks are not consecutive. */
static placement scatter(int ranks, rng *dice, int *storage) {
    for (int rank = 0; rank < ranks; rank++)
        storage[rank] =
            rank && rng_below(dice, 4) ? storage[rng_below(dice, (uint64_t)rank)] : rank;
    return placement_build(ranks, storage);
}

static int distance(const int *parent, const int *depth, int a, int b) {
    if (a == b)
        return 0;
    return 1 + (depth[a] > depth[b] ? distance(parent, depth, parent[a], b)
                                    : distance(parent, depth, a, parent[b]));
}

static void check_tree(tree_shape shape, protocol_env env) {
    int parent[MOST_PLACED] = {0};
    int depth[MOST_PLACED] = {0};
    int degree[MOST_PLACED] = {0};
    int crossings = 0;
    for (env.rank = 0; env.rank < env.ranks; env.rank++) {
        parent[env.rank] = tree_parent(shape, &env);
        if (env.rank == env.home)
            continue;
        assert_in_range(parent[env.rank], 0, env.ranks - 1);
        degree[env.rank]++;
        degree[parent[env.rank]]++;
        crossings += env.placement->node_of[env.rank] != env.placement->node_of[parent[env.rank]];
    }
    assert_int_equal(parent[env.home], NOBODY);
    assert_true(shape != TREE_PLACEMENT || crossings == env.placement->nodes - 1);
    for (env.rank = 0; env.rank < env.ranks; env.rank++) {
        assert_int_equal(tree_degree(shape, &env), degree[env.rank]);
        for (int at = env.rank; at != env.home; at = parent[at])
            assert_true(++depth[env.rank] < env.ranks);
    }
    for (int rank = 0; rank < env.ranks; rank++)
        for (int other = 0; other < rank; other++)
            assert_in_range(distance(parent, depth, rank, other), 1,
                            tree_longest_path(shape, &env));
}

/* Follows the token once round, on a ring that is ordered by placement. */
static void check_ring(protocol_env env) {
    network *net = network_create((network_setup){protocol_find("token-ring"), env.ranks, env.home,
                                                  &(setting){"ring", "placement"}, 1});
    net->where = *env.placement;
    network_advance(net, 1);
    net->messages_between_nodes = 0;
    network_advance(net, env.ranks);
    assert_int_equal(net->messages_between_nodes, net->where.nodes > 1 ? net->where.nodes : 0);
    network_load(net, env.ranks, 1, 1, env.ranks);
    for (int rank = 0; rank < env.ranks; rank++)
        assert_true(net->stations[rank].entries > 0);
    network_free(net);
}

static void trees_and_rings_span_uneven_placements(void **state) {
    int storage[4 * MOST_PLACED + 1];
    rng dice = rng_seeded(2, 0);
    for (int trial = 0; trial < 1000; trial++) {
        int ranks = 1 + trial % MOST_PLACED;
        placement where = scatter(ranks, &dice, storage);
        protocol_env env = {0, ranks, (int)rng_below(&dice, (uint64_t)ranks), NULL, &where};
        for (tree_shape shape = TREE_BINARY; shape <= TREE_PLACEMENT; shape++)
            check_tree(shape, env);
        check_ring(env);
    }
}

static void a_pause_slows_only_the_idle_token(void **state) {
    network *net = network_create(
        (network_setup){protocol_find("token-ring"), 4, 0, &(setting){"pause", "9ns"}, 1});
    assert_int_equal(network_acquire(net, 0), 0);
    network_request(net, 1);
    network_release(net, 0);
    network_await_entry(net, 1);
    assert_int_equal(net->now, 1);
    network_release(net, 1);
    net->messages = 0;
    network_advance(net, 1000);
    assert_int_equal(net->messages, 1000 / (9 + 1));
    network_free(net);
}

/* The coordinator is the one rank whose entries cost nothing. */
static int coordinator_of(network *net) {
    int found = NOBODY;
    for (int rank = 0; rank < net->setup.ranks; rank++) {
        net->messages = 0;
        network_acquire(net, rank);
        network_finish(net);
        if (net->messages == 0) {
            assert_int_equal(found, NOBODY);
            found = rank;
        }
    }
    return found;
}

static void check_coordinator(network_setup setup, const char *choice, int expected) {
    setup.settings = &(setting){"coordinator", choice};
    setup.setting_count = 1;
    network *net = network_create(setup);
    int ranks = setup.ranks;
    bool elects = name_equal(choice, "elect");
    for (int rank = 0; rank < ranks; rank++)
        network_request(net, rank);
    network_finish(net);
    assert_int_equal(net->entries, ranks);
    assert_int_equal(net->messages, 3 * (ranks - 1));
    assert_int_equal(net->election_messages, elects && ranks > 1 ? 3 * ranks - 2 : 0);
    assert_int_equal(coordinator_of(net), expected);
    assert_int_equal(setup.algorithm->keeper(&net->runner.env), elects ? NOBODY : expected);
    network_free(net);
}

static void coordinators_are_appointed_or_elected(void **state) {
    for (int ranks = 1; ranks <= 12; ranks++) {
        for (int home = 0; home < ranks; home++) {
            network_setup setup = {protocol_find(home % 2 ? "central-fair" : "central"), ranks,
                                   home, .jitter = 5};
            check_coordinator(setup, "home", home);
            check_coordinator(setup, "0", 0);
            check_coordinator(setup, "elect", (home + ranks - 1) % ranks);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_two_quorums_meet),
        cmocka_unit_test(lines_of_a_plane_meet_exactly_once),
        cmocka_unit_test(trees_and_rings_span_uneven_placements),
        cmocka_unit_test(a_pause_slows_only_the_idle_token),
        cmocka_unit_test(coordinators_are_appointed_or_elected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
