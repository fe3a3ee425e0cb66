/* The caveats that the driver and the simulator share. */
#include "measure/summary.h"
#include "tests/unit.h"
#include "workload/outcome.h"

static workload_run run;

static configuration configured(const char *algorithm, workload_id id) {
    configuration config = {.workload = id, .ranks = 4, .resources = 1};
    lock_kind kind;
    problem why;
    assert_true(catalog_find(algorithm, &kind, &why) &&
                lock_choose(&kind, NULL, 0, config.ranks, &config.lock, &why));
    return config;
}

static void expect_note(row *out, const char *tag, bool expected) {
    assert_int_equal(row_has_note(out, tag), expected);
    row_clear(out);
}

static void a_count_outside_the_claimed_bounds_is_noted(void **state) {
    static const struct {
        const char *algorithm;
        uint64_t messages; /* for 3,000 entries */
        bool is_outside;
    } cases[] = {{"ricart-agrawala", 18000, false},
                 {"ricart-agrawala", 18001, true},
                 {"ricart-agrawala", 17999, true},
                 {"token-ring", 900000, false},
                 {"cohort", 900000, false}};
    int storage[32];
    placement where = placement_in_blocks(4, 2, storage);
    for (int i = 0; i < COUNT_OF(cases); i++) {
        configuration config = configured(cases[i].algorithm, WORKLOAD_LOOP);
        row out = {0};
        run = (workload_run){&config, .entries_by_rank = (uint64_t[4]){3000},
                             .tally.messages = {1000, cases[i].messages - 1000}};
        describe_timed_phase(&out, &run, &where, NS_PER_S);
        expect_note(&out, "messages:", cases[i].is_outside);
    }
}

static void a_rate_that_is_not_sustained_is_noted(void **state) {
    static const struct {
        int64_t hold_ns;
        uint64_t entries_each, missed;
        bool is_overloaded;
    } cases[] = {{1000, 500, 0, false},
                 {1000, 500, 80, false},
                 {1000, 500, 200, true},
                 {1000, 2, 4, false},
                 {100000, 500, 0, true}};
    int storage[32];
    placement where = placement_in_blocks(4, 2, storage);
    for (int i = 0; i < COUNT_OF(cases); i++) {
        configuration config = configured("lamport", WORKLOAD_RATE);
        config.rate_per_s = 10000;
        config.hold_ns = cases[i].hold_ns;
        uint64_t each = cases[i].entries_each;
        row out = {0};
        run = (workload_run){&config, .entries_by_rank = (uint64_t[]){each, each, each, each},
                             .tally.missed_arrivals = cases[i].missed};
        describe_timed_phase(&out, &run, &where, NS_PER_S);
        expect_note(&out, "overloaded:", cases[i].is_overloaded);
    }
}

static void ranks_on_other_nodes_than_asked_are_noted(void **state) {
    static const struct {
        int obtained, asked;
        const char *counts;
        bool differs;
    } cases[] = {{4, 4, "4 2", false},
                 {3, 4, "3 3", false},
                 {6, 3, "6", true},
                 {2, 3, "2 2 2", true},
                 {2, 0, "2 2 2", false}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        int storage[32];
        placement where = placement_in_blocks(6, cases[i].obtained, storage);
        row out = {0};
        describe_ranks_per_node(&out, &where, cases[i].asked);
        assert_string_equal(row_get(&out, COL_ranks_per_node), cases[i].counts);
        expect_note(&out, "placement:", cases[i].differs);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_count_outside_the_claimed_bounds_is_noted),
        cmocka_unit_test(a_rate_that_is_not_sustained_is_noted),
        cmocka_unit_test(ranks_on_other_nodes_than_asked_are_noted)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
