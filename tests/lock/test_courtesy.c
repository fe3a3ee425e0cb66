#include "algos/registry.h"
#include "lock/courtesy.h"
#include "tests/unit.h"

enum { RELEASED_AT = 5000 };

static courtesy notes;

static int with_fresh_notes(void **state) {
    notes = (courtesy){0};
    return 0;
}

/* Enters lock 0 after `others` entries by peers, keeps the token, and asks again `gap_ns` later. */
static bool waits_after(uint64_t others, int64_t gap_ns) {
    if (!courtesy_after_release(&notes, 0, notes.next_sequence + others, false))
        return false;
    notes.kept_at = RELEASED_AT;
    return courtesy_is_due(&notes, 0, RELEASED_AT + gap_ns);
}

static int chances_until_a_wait(void) {
    int passed_up = 0;
    while (!waits_after(1, 0))
        passed_up++;
    return passed_up;
}

static void only_a_rank_that_took_over_and_comes_straight_back_waits(void **state) {
    assert_false(waits_after(0, 0));
    assert_true(waits_after(1, 0));
    assert_false(waits_after(0, 0));
    assert_false(waits_after(1, COURTESY_STRAIGHT_BACK_NS));
    assert_false(courtesy_after_release(&notes, 0, notes.next_sequence + 1, true));
}

static void another_lock_is_no_reason_to_wait(void **state) {
    assert_false(courtesy_after_release(&notes, 1, 9, false));
    assert_true(courtesy_after_release(&notes, 1, 11, false));
    notes.kept_at = RELEASED_AT;
    assert_false(courtesy_is_due(&notes, 2, RELEASED_AT));
}

static void waits_in_vain_become_rare_and_one_success_ends_that(void **state) {
    static const int pauses[] = {0, 0, 1, 3, 7, 15, 31, 63, 63};
    for (int i = 0; i < COUNT_OF(pauses); i++) {
        assert_int_equal(chances_until_a_wait(), pauses[i]);
        courtesy_after_wait(&notes, false);
    }
    chances_until_a_wait();
    courtesy_after_wait(&notes, true);
    assert_int_equal(chances_until_a_wait(), 0);
}

static void it_needs_a_holder_that_hears_of_every_waiter(void **state) {
    assert_true(courtesy_applies(protocol_find("naimi-trehel"), 4, 4));
    assert_false(courtesy_applies(protocol_find("naimi-trehel"), 2, 4));
    assert_false(courtesy_applies(protocol_find("dijkstra"), 4, 4));
}

#define COURTESY_TEST(name) cmocka_unit_test_setup(name, with_fresh_notes)

int main(void) {
    const struct CMUnitTest tests[] = {
        COURTESY_TEST(only_a_rank_that_took_over_and_comes_straight_back_waits),
        COURTESY_TEST(another_lock_is_no_reason_to_wait),
        COURTESY_TEST(waits_in_vain_become_rare_and_one_success_ends_that),
        COURTESY_TEST(it_needs_a_holder_that_hears_of_every_waiter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
