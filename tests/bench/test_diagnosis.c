#include "tests/unit.h"
#include "workload/diagnosis.h"

static problem verdict;

static void a_cycle_is_named_without_those_behind_it(void **state) {
    rank_report reports[] = {{true, 7, 1, {5}}, {true, 5, 2, {6, 7}}, {true, 6, 1, {8}}, {true, 8}};
    assert_true(diagnose(reports, COUNT_OF(reports), &verdict));
    assert_string_equal(verdict.text,
                        "resource deadlock, a cycle: rank 0 waits for lock 7, held by "
                        "rank 1, which waits for lock 5, held by rank 0");
}

static void waiting_for_a_free_lock_is_waiting_for_a_message(void **state) {
    rank_report reports[] = {{true, 0}, {false}};
    assert_false(diagnose(reports, COUNT_OF(reports), &verdict));
    assert_string_equal(verdict.text, "no resource deadlock seen: rank 0 waits for a message, as "
                                      "nobody is known to hold lock 0; rank 1 does not answer");
}

static void a_holder_that_waits_for_nothing_is_no_cycle(void **state) {
    rank_report reports[] = {{true, 3}, {true, -1, 1, {3}}};
    assert_false(diagnose(reports, COUNT_OF(reports), &verdict));
    assert_string_equal(verdict.text,
                        "no resource deadlock seen: rank 0 waits for lock 3, which rank 1 holds");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cycle_is_named_without_those_behind_it),
        cmocka_unit_test(waiting_for_a_free_lock_is_waiting_for_a_message),
        cmocka_unit_test(a_holder_that_waits_for_nothing_is_no_cycle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
