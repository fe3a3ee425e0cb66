#include "tests/unit.h"
#include "workload/outcome.h"
#include "workload/sequence_proof.h"

#include <stdlib.h>
#include <string.h>

static histogram samples;

static int forget_samples(void **state) {
    memset(&samples, 0, sizeof samples);
    return 0;
}

static void a_histogram_keeps_any_value_to_four_per_mille(void **state) {
    rng random = rng_seeded(1, 0);
    for (int i = 0; i < 2000; i++) {
        int64_t value = (int64_t)(rng_next(&random) >> (16 + i % 48));
        forget_samples(state);
        histogram_add(&samples, value, 1);
        assert_true(fabs(histogram_quantile(&samples, 0.5) - (double)value) <=
                    0.004 * (double)value);
    }
}

static void quantiles_are_by_nearest_rank(void **state) {
    assert_true(isnan(histogram_quantile(&samples, 0.5)));
    for (int value = 1; value <= 100; value++)
        histogram_add(&samples, value, 1);
    assert_int_equal(histogram_quantile(&samples, 0.5), 50);
    assert_int_equal(histogram_quantile(&samples, 0.99), 99);
    assert_int_equal(histogram_quantile(&samples, 0.999), 100);
    histogram_add(&samples, -7, 1);
    histogram_add(&samples, INT64_MAX, 1);
    assert_int_equal(histogram_total(&samples), 102);
}

static void a_backlog_counts_every_arrival_with_its_wait(void **state) {
    histogram_add_backlog(&samples, 100 * NS_PER_MS, 1000003);
    assert_int_equal(histogram_total(&samples), 1000003);
    assert_in_range(histogram_quantile(&samples, 0.5), 49 * NS_PER_MS, 51 * NS_PER_MS);
}

static bool is_proof(const uint64_t (*entries)[2], int count) {
    static workload_run run;
    configuration config = {.resources = 2};
    run = (workload_run){&config, {.is_numbered = true}, .writes_by_lock = (uint64_t[2]){0}};
    for (int i = 0; i < count; i++) {
        run.writes_by_lock[entries[i][0]]++;
        run.hash_sum += sequence_hash((int)entries[i][0], entries[i][1], 1);
    }
    row out = {0};
    judge_timed_phase(&out, &run, 0);
    bool is_ok = row_is(&out, COL_status, "ok");
    row_clear(&out);
    return is_ok;
}

/* Every way to number five entries of two locks from 0 to 5. */
static void no_other_numbering_is_a_proof(void **state) {
    enum { ENTRIES = 5, NUMBERS = 6, CHOICES = 2 * NUMBERS };
    for (int way = 0; way < CHOICES * CHOICES * CHOICES * CHOICES * CHOICES; way++) {
        uint64_t sum = 0;
        unsigned count[2] = {0};
        unsigned seen[2] = {0};
        for (int i = 0, rest = way; i < ENTRIES; i++, rest /= CHOICES) {
            int lock = rest % 2;
            unsigned number = (unsigned)(rest % CHOICES / 2);
            sum += sequence_hash(lock, number, 1);
            seen[lock] |= 1U << number;
            count[lock]++;
        }
        bool are_chains = seen[0] == (1U << count[0]) - 1 && seen[1] == (1U << count[1]) - 1;
        assert_int_equal(sum == sequence_hash(0, 0, count[0]) + sequence_hash(1, 0, count[1]),
                         are_chains);
    }
}

static void only_each_number_once_is_a_proof(void **state) {
    assert_true(is_proof((const uint64_t[][2]){{0, 2}, {1, 0}, {0, 0}, {0, 1}}, 4));
    assert_false(is_proof((const uint64_t[][2]){{0, 0}, {0, 0}}, 2));
    /* The plain sum of these is that of 0 to 3. */
    assert_false(is_proof((const uint64_t[][2]){{0, 0}, {0, 0}, {0, 3}, {0, 3}}, 4));
    assert_false(is_proof((const uint64_t[][2]){{0, 0}, {0, 0}, {1, 1}}, 3));
}

static void think_times_have_the_asked_mean(void **state) {
    const int64_t longest[] = {1000, 2000, 20000};
    for (int dist = THINK_FIXED; dist <= THINK_EXPONENTIAL; dist++) {
        configuration config = {
            .think_ns = 1000, .think_dist = (think_distribution)dist, .think_spread = 100};
        rng random = rng_seeded(2, 0);
        int64_t sum = 0;
        int64_t most = 0;
        for (int i = 0; i < 100000; i++) {
            int64_t think = draw_think(&config, 0, &random);
            sum += think;
            most = think > most ? think : most;
        }
        assert_in_range(sum / 100000, 985, 1015);
        assert_in_range(most, longest[dist] / 2, longest[dist]);
    }
}

static void uniform_think_times_fill_their_spread(void **state) {
    configuration config = {.think_ns = 1000, .think_dist = THINK_UNIFORM, .think_spread = 33};
    rng random = rng_seeded(2, 0);
    int64_t least = INT64_MAX;
    int64_t most = 0;
    for (int i = 0; i < 10000; i++) {
        int64_t think = draw_think(&config, 0, &random);
        least = think < least ? think : least;
        most = think > most ? think : most;
    }
    assert_in_range(least, 669, 672);
    assert_in_range(most, 1327, 1330);
}

static void a_row_reports_rates_and_fairness(void **state) {
    static const configuration config = {.ranks = 2};
    static uint64_t entries[] = {31, 10};
    static const workload_run run = {&config, .entries_by_rank = entries,
                                     .findings = {.successions = 10, .owner_changes = 5}};
    row out = {0};
    assert_int_equal(describe_timed_phase(&out, &run, NULL, 2 * NS_PER_S), 41);
    assert_string_equal(row_get(&out, COL_entries_per_s), "20.5");
    assert_string_equal(row_get(&out, COL_handoffs_per_s), "10");
    assert_string_equal(row_get(&out, COL_jain_index), "0.7921772");
    assert_string_equal(row_get(&out, COL_min_share), "0.2439024");
    assert_string_equal(row_get(&out, COL_handoff_p50_ns), "");
    row_clear(&out);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_histogram_keeps_any_value_to_four_per_mille),
        cmocka_unit_test_setup(quantiles_are_by_nearest_rank, forget_samples),
        cmocka_unit_test_setup(a_backlog_counts_every_arrival_with_its_wait, forget_samples),
        cmocka_unit_test(only_each_number_once_is_a_proof),
        cmocka_unit_test(no_other_numbering_is_a_proof),
        cmocka_unit_test(think_times_have_the_asked_mean),
        cmocka_unit_test(uniform_think_times_fill_their_spread),
        cmocka_unit_test(a_row_reports_rates_and_fairness),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
