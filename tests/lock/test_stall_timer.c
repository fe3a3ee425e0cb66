#include "common/clock.h"
#include "lock/progress/stall_timer.h"
#include "tests/unit.h"

#include <signal.h>
#include <sys/resource.h>

static long times_asleep(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

static void spin_for_a_time_slice(void) {
    stall_timer_start();
    int64_t end = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) + NS_PER_MS;
    while (clock_read_ns(CLOCK_THREAD_CPUTIME_ID) < end)
        continue;
    stall_timer_stop();
}

static volatile sig_atomic_t program_was_signalled;

static void programs_handler(int number) {
    program_was_signalled = true;
}

static void a_handler_of_the_program_stays(void **state) {
    assert_false(stall_timer_is_needed());
    signal(SIGURG, programs_handler);
    spin_for_a_time_slice();
    spin_for_a_time_slice();
    assert_true(signal(SIGURG, SIG_DFL) == programs_handler && !program_was_signalled);
}

/* It would spin for ever if it were not put to sleep. */
static void after_one_stall_a_spinning_thread_stands_back(void **state) {
    spin_for_a_time_slice();
    assert_true(stall_timer_is_needed());
    for (int thread = 0; thread < 2; thread++) {
        stall_timer_start();
        for (long before = times_asleep(); times_asleep() < before + 20;)
            continue;
        stall_timer_stop();
        stall_timer_close();
    }
}

static void a_later_handler_is_not_signalled(void **state) {
    spin_for_a_time_slice();
    spin_for_a_time_slice();
    signal(SIGURG, programs_handler);
    spin_for_a_time_slice();
    assert_false(program_was_signalled);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_handler_of_the_program_stays),
        cmocka_unit_test(after_one_stall_a_spinning_thread_stands_back),
        cmocka_unit_test(a_later_handler_is_not_signalled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
