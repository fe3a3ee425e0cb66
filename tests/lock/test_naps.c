#include "lock/naps.h"
#include "tests/unit.h"

/* Naps as planned for `span`, while the caller makes a call every `call_gap` (0: never). */
static int64_t nap_for(nap_plan *plan, int64_t *now, int64_t span, int64_t call_gap) {
    int64_t nap = 0;
    uint64_t calls = plan->calls_seen;
    for (int64_t start = *now; *now < start + span; *now += nap) {
        set_activity seen = {.calls =
                                 calls + (call_gap ? (uint64_t)((*now - start) / call_gap) : 0),
                             .messages = plan->messages_seen};
        nap = plan_nap(plan, &seen, *now);
    }
    return nap;
}

static void silence_lengthens_naps_and_a_message_ends_that(void **state) {
    nap_plan plan = {0};
    int64_t now = 0;
    assert_int_equal(nap_for(&plan, &now, NS_PER_MS, 0), SHORTEST_NAP_NS);
    assert_int_equal(nap_for(&plan, &now, 5 * NS_PER_S, 0), LONGEST_NAP_NS);
    assert_int_equal(plan_nap(&plan, &(set_activity){.messages = 1}, now), SHORTEST_NAP_NS);
}

static void a_frequent_caller_is_left_alone_until_it_goes(void **state) {
    nap_plan plan = {0};
    int64_t now = 0;
    assert_int_equal(nap_for(&plan, &now, 20 * NS_PER_MS, NS_PER_US), LONGEST_BACKOFF_NS);
    assert_int_equal(nap_for(&plan, &now, NS_PER_MS, 0), SHORTEST_NAP_NS);
}

static void an_occasional_caller_keeps_naps_short(void **state) {
    nap_plan plan = {0};
    int64_t now = 0;
    assert_in_range(nap_for(&plan, &now, NS_PER_S, NS_PER_MS), SHORTEST_NAP_NS,
                    2 * SHORTEST_NAP_NS);
}

static void a_request_that_nobody_polls_for_keeps_naps_short(void **state) {
    nap_plan plan = {0};
    assert_int_equal(plan_nap(&plan, &(set_activity){.pending = true}, NS_PER_S), SHORTEST_NAP_NS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(silence_lengthens_naps_and_a_message_ends_that),
        cmocka_unit_test(a_frequent_caller_is_left_alone_until_it_goes),
        cmocka_unit_test(an_occasional_caller_keeps_naps_short),
        cmocka_unit_test(a_request_that_nobody_polls_for_keeps_naps_short),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
