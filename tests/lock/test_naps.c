#include "engine/drive/naps.h"
#include "tests/unit.h"

static nap_plan plan;
static int64_t now;
static bool looks_stall;

static int with_near_peers(void **state) {
    plan = (nap_plan){.has_peers[PEER_NEAR] = true};
    now = 100 * NS_PER_S;
    looks_stall = false;
    return 0;
}

static nap after(set_activity seen) {
    seen.calls += plan.calls_seen;
    return plan_nap(&plan, &seen, now);
}

/* Naps as planned for `span`, while the caller makes a call every `call_gap` (0: never). */
static nap nap_for(int64_t span, int64_t call_gap) {
    nap next = {0};
    for (int64_t end = now + span; now < end; now += next.listening_ns) {
        int64_t calls = call_gap ? now / call_gap - (now - next.listening_ns) / call_gap : 0;
        next = after((set_activity){.calls = (uint64_t)calls, .has_stalled = looks_stall});
    }
    return next;
}

static nap after_messages(int count, peer_class sender, awakening woke) {
    nap next = {0};
    while (count--)
        next = after((set_activity){.woke = woke, .received = true, .sender = sender});
    return next;
}

static void a_message_shortens_naps_and_silence_lengthens_them(void **state) {
    assert_int_equal(after((set_activity){0}).listening_ns, LONGEST_NAP_NS);
    assert_int_equal(after_messages(1, PEER_NEAR, WOKE_WITHOUT_RING).listening_ns, SHORTEST_NAP_NS);
    assert_int_equal(nap_for(NS_PER_MS, 0).listening_ns, SHORTEST_NAP_NS);
    assert_int_equal(nap_for(NS_PER_S, 0).listening_ns, LONGEST_NAP_NS);
    assert_true(after((set_activity){0}).is_deep);
}

static void a_frequent_caller_is_left_alone_until_it_goes(void **state) {
    after_messages(5, PEER_NEAR, WOKE_BY_RING);
    nap next = nap_for(50 * NS_PER_MS, 50 * NS_PER_US);
    assert_int_equal(next.listening_ns, LONGEST_BACKOFF_NS);
    assert_true(next.wants_deafness);
    assert_false(nap_for(2 * NS_PER_MS, 0).wants_deafness);
}

/* The thread leaves a set alone while it has calls that it has not seen. */
static void calls_are_seen_where_no_peer_sends(void **state) {
    plan.has_peers[PEER_NEAR] = false;
    after((set_activity){.calls = 3, .pending = true});
    assert_int_equal(plan.calls_seen, 3);
}

static void an_occasional_caller_keeps_naps_short(void **state) {
    assert_int_equal(nap_for(NS_PER_S, NS_PER_MS).listening_ns, SHORTEST_NAP_NS);
}

static void a_thread_that_stalls_leaves_more_to_the_caller(void **state) {
    assert_int_equal(nap_for(NS_PER_S, 300 * NS_PER_US).listening_ns, SHORTEST_NAP_NS);
    looks_stall = true;
    assert_int_equal(nap_for(NS_PER_S, 300 * NS_PER_US).listening_ns, LONGEST_BACKOFF_NS);
    assert_false(nap_for(NS_PER_S, 3 * NS_PER_MS).wants_deafness);
}

static void naps_are_long_only_while_every_kind_of_peer_rings(void **state) {
    plan.has_peers[PEER_FAR] = true;
    assert_int_equal(after_messages(100, PEER_FAR, WOKE_BY_RING).listening_ns, SHORTEST_NAP_NS);
    assert_int_equal(after_messages(100, PEER_NEAR, WOKE_BY_RING).listening_ns, LONGEST_NAP_NS);
    assert_int_equal(after((set_activity){.pending = true}).listening_ns, SHORTEST_NAP_NS);
    assert_int_equal(after_messages(1, PEER_NEAR, WOKE_WITHOUT_RING).listening_ns, LONGEST_NAP_NS);
    assert_int_equal(after_messages(1, PEER_NEAR, WOKE_WITHOUT_RING).listening_ns, SHORTEST_NAP_NS);
}

static void an_idle_lock_takes_nothing_from_a_busy_one(void **state) {
    nap busy = after_messages(5, PEER_NEAR, WOKE_BY_RING);
    nap_plan idle = {.has_peers[PEER_NEAR] = true};
    nap both = nap_for_both(plan_nap(&idle, &(set_activity){.woke = WOKE_BY_RING}, now), busy);
    assert_true(both.relies_on_bell && both.is_deep && !both.wants_deafness);
    assert_int_equal(both.listening_ns, LONGEST_NAP_NS);
    assert_int_equal(both.deaf_ns, SHORTEST_NAP_NS);
}

static void without_peers_only_an_open_request_needs_the_thread(void **state) {
    plan.has_peers[PEER_NEAR] = false;
    assert_int_equal(nap_for(NS_PER_S, NS_PER_MS).listening_ns, LONGEST_NAP_NS);
    assert_int_equal(after((set_activity){.pending = true}).listening_ns, SHORTEST_NAP_NS);
}

#define NAP_TEST(name) cmocka_unit_test_setup(name, with_near_peers)

int main(void) {
    const struct CMUnitTest tests[] = {
        NAP_TEST(a_message_shortens_naps_and_silence_lengthens_them),
        NAP_TEST(a_frequent_caller_is_left_alone_until_it_goes),
        NAP_TEST(an_occasional_caller_keeps_naps_short),
        NAP_TEST(calls_are_seen_where_no_peer_sends),
        NAP_TEST(a_thread_that_stalls_leaves_more_to_the_caller),
        NAP_TEST(naps_are_long_only_while_every_kind_of_peer_rings),
        NAP_TEST(an_idle_lock_takes_nothing_from_a_busy_one),
        NAP_TEST(without_peers_only_an_open_request_needs_the_thread),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
