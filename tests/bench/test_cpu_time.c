#include "bench/cpu_time.h"
#include "common/clock.h"
#include "tests/unit.h"

#include <math.h>

static const struct {
    cpu_time span;
    int64_t helpers_ns, stolen_ns;
    long percent;
} cases[] = {
    /* Alone; beside another job; under a hypervisor that takes a share unseen by the scheduler. */
    {{.wall_ns = 100, .thread_ns = 100}, 0, 0, 100},
    {{.wall_ns = 100, .thread_ns = 50, .queued_ns = 50}, 0, 0, 50},
    {{.wall_ns = 100, .thread_ns = 30}, 0, 0, 30},
    /* Its own progress thread took the rest. */
    {{.wall_ns = 100, .thread_ns = 40, .queued_ns = 60}, 60, 0, 100},
    /* It slept, which excuses neither a competitor nor the hypervisor. */
    {{.wall_ns = 100, .thread_ns = 10, .sleeps = 5}, 0, 0, 100},
    {{.wall_ns = 100, .thread_ns = 10, .queued_ns = 30, .sleeps = 5}, 0, 20, 50},
    /* What looks like sleep was a stop, or the kernel does not tell. */
    {{.wall_ns = 100, .thread_ns = 10, .sleeps = 5, .stops = 5}, 0, 0, 10},
    {{.wall_ns = 100, .thread_ns = 10, .queued_ns = -1, .sleeps = 5}, 0, 0, 10},
};

static void only_time_that_others_took_is_lost(void **state) {
    for (int i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(
            lround(100 * core_share(&cases[i].span, cases[i].helpers_ns, cases[i].stolen_ns)),
            cases[i].percent);
}

static void a_real_sleep_is_not_lost(void **state) {
    sleep_ns(NS_PER_MS);
    cpu_time start = cpu_time_read();
    sleep_ns(100 * NS_PER_MS);
    cpu_time span = cpu_time_since(&start);
    double got_ns = core_share(&span, 0, 0) * (double)span.wall_ns;
    assert_true(span.thread_ns < 50 * NS_PER_MS && span.sleeps > 0);
    assert_true((got_ns > 50 * NS_PER_MS) == (span.queued_ns >= 0));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(only_time_that_others_took_is_lost),
                                       cmocka_unit_test(a_real_sleep_is_not_lost)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
