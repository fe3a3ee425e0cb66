#include "engine/compose/compose.h"
#include "engine/drive/grace.h"
#include "tests/unit.h"

enum { RELEASED_AT = 5000 };

static grace notes;

static int with_fresh_notes(void **state) {
    notes = (grace){0};
    return 0;
}

/* Enters lock 0 after `others` entries by peers, keeps the token, and asks again `gap_ns` later. */
static bool waits_after(uint64_t others, int64_t gap_ns) {
    if (!grace_after_release(&notes, 0, notes.next_sequence + others, false))
        return false;
    notes.kept_at = RELEASED_AT;
    return grace_is_due(&notes, 0, RELEASED_AT + gap_ns);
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
    assert_false(waits_after(1, GRACE_STRAIGHT_BACK_NS));
    assert_false(grace_after_release(&notes, 0, notes.next_sequence + 1, true));
}

static void another_lock_is_no_reason_to_wait(void **state) {
    assert_false(grace_after_release(&notes, 1, 9, false));
    assert_true(grace_after_release(&notes, 1, 11, false));
    notes.kept_at = RELEASED_AT;
    assert_false(grace_is_due(&notes, 2, RELEASED_AT));
}

static void waits_in_vain_become_rare_and_one_success_ends_that(void **state) {
    static const int pauses[] = {0, 0, 1, 3, 7, 15, 31, 63, 63};
    for (int i = 0; i < COUNT_OF(pauses); i++) {
        assert_int_equal(chances_until_a_wait(), pauses[i]);
        grace_after_wait(&notes, false);
    }
    chances_until_a_wait();
    grace_after_wait(&notes, true);
    assert_int_equal(chances_until_a_wait(), 0);
}

static bool applies(const char *name, setting given, int nodes) {
    enum { RANKS = 4 };
    int node_storage[4 * RANKS + 1];
    int storage[2 * COUNT_OF(node_storage)];
    placement where = placement_in_blocks(RANKS, RANKS / nodes, node_storage);
    lock_kind kind;
    lock_choice choice;
    problem why;
    engine_layout layout = {&choice, RANKS, 1, &where};
    assert_true(catalog_find(name, &kind, &why) &&
                lock_choose(&kind, &given, 1, RANKS, &choice, &why) &&
                engine_layout_complete(&layout, storage, &why));
    return layout.has_grace;
}

static void it_needs_a_holder_that_hears_of_every_waiter(void **state) {
    setting on = {"grace", "on"};
    assert_true(applies("naimi-trehel", on, 1));
    assert_false(applies("naimi-trehel", (setting){"grace", "off"}, 1));
    assert_false(applies("dijkstra", on, 1));
    assert_true(applies("cohort", on, 4) && applies("cohort", (setting){"group", "1"}, 1));
    assert_false(applies("cohort", on, 2));
}

#define GRACE_TEST(name) cmocka_unit_test_setup(name, with_fresh_notes)

int main(void) {
    const struct CMUnitTest tests[] = {
        GRACE_TEST(only_a_rank_that_took_over_and_comes_straight_back_waits),
        GRACE_TEST(another_lock_is_no_reason_to_wait),
        GRACE_TEST(waits_in_vain_become_rare_and_one_success_ends_that),
        GRACE_TEST(it_needs_a_holder_that_hears_of_every_waiter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
