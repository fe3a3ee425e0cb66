#include "common/random.h"
#include "lock/tables/timers.h"
#include "tests/unit.h"

static void the_earliest_comes_first_and_a_new_one_replaces_the_old(void **state) {
    enum { LOCKS = 37 };
    int64_t due[LOCKS] = {0};
    timers all = {0};
    rng random = rng_seeded(1, 0);
    assert_true(timers_open(&all, LOCKS));
    for (int64_t now = 1; now < 20000; now++) {
        int lock = (int)rng_below(&random, LOCKS);
        due[lock] = now + (int64_t)rng_below(&random, 60);
        timers_set(&all, lock, due[lock]);
        int64_t earliest = INT64_MAX;
        for (int i = 0; i < LOCKS; i++)
            earliest = due[i] && due[i] < earliest ? due[i] : earliest;
        lock = timers_take_due(&all, now);
        assert_int_equal(lock >= 0, earliest <= now);
        if (lock >= 0) {
            assert_int_equal(due[lock], earliest);
            due[lock] = 0;
        }
    }
    timers_close(&all);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_earliest_comes_first_and_a_new_one_replaces_the_old)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
