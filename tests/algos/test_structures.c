/* Quorums, trees, rings and the election. */
#include "algos/support/quorum.h"
#include "algos/support/tree.h"
#include "tests/algos/timed_runs.h"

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
    static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    const int *node_of = env.placement->node_of;
    check_plan plan = plan_for("token-ring", env.ranks, (setting){"ring", "placement"});
    plan.home = env.home;
    for (int rank = 0; rank < env.ranks; rank++)
        plan.nodes[rank] = letters[node_of[rank]];
    plan.ranks_per_node = -1;
    timed_run run = open_run(plan);
    int crossings = 0;
    for (int hop = 0; hop < env.ranks; hop++, timed_run_tick(&run)) {
        for (int to = 0; to < env.ranks; to++) {
            const packet *token = world_next_mail(&run.now, to, NULL);
            crossings += token && node_of[token->from] != node_of[to];
        }
    }
    assert_int_equal(crossings, env.placement->nodes > 1 ? env.placement->nodes : 0);
    timed_run_load(&run, env.ranks, 1, 1, env.ranks);
    for (int rank = 0; rank < env.ranks; rank++)
        assert_true(run.entered_at[rank] > 0);
    close_run(&run);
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

/* The coordinator is the one rank whose entries cost nothing. */
static int coordinator_of(timed_run *run) {
    int found = NOBODY;
    for (int rank = 0; rank < run->ranks; rank++) {
        run->messages = 0;
        timed_run_request(run, rank);
        timed_run_finish(run);
        if (run->messages == 0) {
            assert_int_equal(found, NOBODY);
            found = rank;
        }
    }
    return found;
}

static void check_coordinator(int ranks, int home, const char *choice, int expected) {
    check_plan plan =
        plan_for(home % 2 ? "central-fair" : "central", ranks, (setting){"coordinator", choice});
    plan.home = home;
    timed_run run = open_run(plan);
    run.has_jitter = true;
    bool elects = name_equal(choice, "elect");
    for (int rank = 0; rank < ranks; rank++)
        timed_run_request(&run, rank);
    timed_run_finish(&run);
    assert_int_equal(run.entries, ranks);
    assert_int_equal(run.messages, 3 * (ranks - 1));
    assert_int_equal(run.election_messages, elects && ranks > 1 ? 3 * ranks - 2 : 0);
    assert_int_equal(coordinator_of(&run), expected);
    assert_int_equal(run.algorithm->keeper(&run.env), elects ? NOBODY : expected);
    close_run(&run);
}

static void coordinators_are_appointed_or_elected(void **state) {
    for (int ranks = 1; ranks <= 12; ranks++) {
        for (int home = 0; home < ranks; home++) {
            check_coordinator(ranks, home, "home", home);
            check_coordinator(ranks, home, "0", 0);
            check_coordinator(ranks, home, "elect", (home + ranks - 1) % ranks);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_two_quorums_meet),
        cmocka_unit_test(lines_of_a_plane_meet_exactly_once),
        cmocka_unit_test(trees_and_rings_span_uneven_placements),
        cmocka_unit_test(coordinators_are_appointed_or_elected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
