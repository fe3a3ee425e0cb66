#include "bench/clock_sync.h"
#include "common/random.h"
#include "common/text.h"
#include "tests/unit.h"

#include <stdlib.h>

/* Rank 0's clock is 1000 s behind and runs 100 parts per million fast. */
static int64_t true_time(int64_t local) {
    return local - 1000 * NS_PER_S + local / 10000;
}

static clock_sample exchange(int64_t sent, rng *random) {
    int64_t there = 1000 + (int64_t)rng_below(random, 20000);
    int64_t back = 1000 + (int64_t)rng_below(random, 20000);
    return clock_sample_of(sent, true_time(sent + there), sent + there + back);
}

static void offset_and_drift_are_removed_to_within_the_bound(void **state) {
    rng random = rng_seeded(3, 0);
    for (int trial = 0; trial < 1000; trial++) {
        int64_t start = 5000 * NS_PER_S;
        clock_model model = {exchange(start, &random), exchange(start + 10 * NS_PER_S, &random)};
        int64_t bound =
            model.before.error > model.after.error ? model.before.error : model.after.error;
        int64_t local = start + NS_PER_MS + (int64_t)rng_below(&random, 9 * NS_PER_S);
        assert_in_range(llabs(clock_to_common(&model, local) - true_time(local)), 0, bound);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(offset_and_drift_are_removed_to_within_the_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
