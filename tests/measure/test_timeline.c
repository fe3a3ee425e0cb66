#include "common/random.h"
#include "common/text.h"
#include "measure/timeline.h"
#include "tests/unit.h"

static timeline_findings found;

static stamp entry(int rank, int64_t request, int64_t enter, int64_t release) {
    return (stamp){request, enter, release, rank, {0, NO_LOCK}};
}

static void analyse(stamp *stamps, int count, timeline_rules rules) {
    timeline merged = {.stamps = stamps};
    timeline_restart(&merged, 0, 8000);
    merged.count = (size_t)count;
    timeline_analyse(&merged, &rules, &found);
}

static void a_hand_off_needs_a_rank_that_already_waits(void **state) {
    stamp stamps[] = {entry(1, 5, 27, 30), entry(0, 0, 10, 20), entry(0, 40, 50, 60),
                      entry(0, 60, 61, 70)};
    analyse(stamps, COUNT_OF(stamps), (timeline_rules){2, 1, 1, 0});
    assert_int_equal(histogram_total(&found.handoff), 1);
    assert_int_equal(histogram_quantile(&found.handoff, 0.5), 7);
    assert_int_equal(histogram_total(&found.takeover), 1);
    assert_int_equal(histogram_quantile(&found.takeover, 0.5), 22);
    assert_int_equal(found.owner_changes, 2);
    assert_int_equal(found.successions, 3);
    assert_int_equal(found.overlaps, 0);
}

static void an_overlap_counts_only_beyond_the_clock_error(void **state) {
    stamp stamps[] = {entry(0, 0, 0, 100), entry(1, 0, 90, 200)};
    analyse(stamps, 2, (timeline_rules){2, 1, 1, 9});
    assert_int_equal(found.overlaps, 1);
    analyse(stamps, 2, (timeline_rules){2, 1, 1, 10});
    assert_int_equal(found.overlaps, 0);
}

static void an_empty_section_inside_a_long_one_is_an_overlap(void **state) {
    stamp stamps[] = {entry(0, 0, 0, 100), entry(1, 0, 10, 10), entry(1, 10, 20, 20)};
    analyse(stamps, 3, (timeline_rules){2, 1, 1, 0});
    assert_int_equal(found.overlaps, 2);
}

static stamp reading(int rank, int64_t request, int64_t enter, int64_t release) {
    return (stamp){request, enter, release, rank, {0, NO_LOCK}, .is_shared = true};
}

static const timeline_rules sharing = {4, 1, 1, .readers_overlap = true};

static void a_writer_takes_the_lock_from_the_last_reader_to_leave(void **state) {
    stamp stamps[] = {reading(0, 3, 10, 100), reading(1, 2, 20, 30), entry(2, 5, 107, 110),
                      reading(3, 4, 117, 130), reading(0, 101, 125, 130)};
    analyse(stamps, COUNT_OF(stamps), sharing);
    assert_int_equal(found.overlaps, 0);
    assert_int_equal(found.owner_changes, 2);
    assert_int_equal(histogram_total(&found.handoff), 2);
    assert_int_equal(histogram_quantile(&found.handoff, 1), 7);
    assert_int_equal(found.max_bypass, 1);
    analyse(stamps, 2, sharing);
    assert_int_equal(found.max_bypass, 0);
    analyse(stamps, 2, (timeline_rules){4, 1, 1});
    assert_int_equal(found.overlaps, 1);
}

static void a_writer_overlaps_any_reader_that_is_still_inside(void **state) {
    stamp stamps[] = {reading(0, 0, 10, 100), reading(1, 0, 20, 30), entry(2, 0, 40, 60),
                      reading(1, 0, 45, 46), reading(3, 0, 50, 51)};
    analyse(stamps, COUNT_OF(stamps), sharing);
    assert_int_equal(found.overlaps, 3);
}

static void a_read_that_missed_a_writer_shows_without_an_overlap(void **state) {
    stamp stamps[] = {entry(0, 0, 10, 10), reading(1, 0, 20, 20)};
    timeline_rules rules = sharing;
    rules.is_numbered = true;
    analyse(stamps, 2, rules);
    assert_int_equal(found.stale_reads, 1);
    rules.clock_error_ns = 10;
    analyse(stamps, 2, rules);
    assert_int_equal(found.stale_reads, 0);
    rules.clock_error_ns = 0;
    stamps[1].sequences[0] = 1;
    analyse(stamps, 2, rules);
    assert_int_equal(found.stale_reads, 0);
}

static void only_neighbours_may_not_eat_together(void **state) {
    stamp stamps[] = {{0, 0, 100, 0, {0, 1}}, {0, 10, 90, 2, {2, 3}}, {0, 95, 120, 3, {3, 0}}};
    analyse(stamps, 2, (timeline_rules){4, 4, 1, 0});
    assert_int_equal(found.overlaps, 0);
    assert_int_equal(found.max_concurrent, 2);
    analyse(stamps, 3, (timeline_rules){4, 4, 1, 0});
    assert_int_equal(found.overlaps, 1);
}

static void bypass_and_concurrency_match_brute_force(void **state) {
    enum { COUNT = 40 };
    for (uint64_t seed = 0; seed < 200; seed++) {
        rng random = rng_seeded(seed, 0);
        stamp stamps[COUNT];
        for (int i = 0; i < COUNT; i++) {
            int64_t enter = 1000 + 10 * i + (int64_t)rng_below(&random, 10);
            stamps[i] = entry(i % 5, enter - (int64_t)rng_below(&random, 200), enter,
                              enter + 1 + (int64_t)rng_below(&random, 30));
        }
        int bypass = 0;
        int concurrent = 0;
        for (int i = 0; i < COUNT; i++) {
            int overtakers = 0;
            int inside = 1;
            for (int j = 0; j < i; j++) {
                overtakers += stamps[j].request > stamps[i].request;
                inside += stamps[j].release > stamps[i].enter;
            }
            bypass = overtakers > bypass ? overtakers : bypass;
            concurrent = inside > concurrent ? inside : concurrent;
        }
        analyse(stamps, COUNT, (timeline_rules){5, 1, 3, 0});
        assert_int_equal(found.max_bypass, bypass);
        assert_int_equal(found.max_concurrent, concurrent);
        assert_int_equal(found.overlaps > 0, concurrent > 3);
    }
}

static void stamps_come_from_the_whole_run_and_gaps_pair_nothing(void **state) {
    stamp room[2 * TIMELINE_SLICES];
    timeline own = {.stamps = room, .capacity = COUNT_OF(room)};
    timeline_restart(&own, 0, 7999);
    for (int i = 0; i < 800; i++) {
        stamp next = entry(i % 2, 0, 10 * i, 10 * i + 7);
        timeline_add(&own, &next);
    }
    assert_int_equal(own.count, COUNT_OF(room));
    assert_int_equal(room[COUNT_OF(room) - 1].enter, 7010);
    timeline_analyse(&own, &(timeline_rules){2, 1, 1, 0}, &found);
    assert_int_equal(histogram_total(&found.handoff), TIMELINE_SLICES);
    assert_int_equal(histogram_quantile(&found.handoff, 1), 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hand_off_needs_a_rank_that_already_waits),
        cmocka_unit_test(an_overlap_counts_only_beyond_the_clock_error),
        cmocka_unit_test(an_empty_section_inside_a_long_one_is_an_overlap),
        cmocka_unit_test(a_writer_takes_the_lock_from_the_last_reader_to_leave),
        cmocka_unit_test(a_writer_overlaps_any_reader_that_is_still_inside),
        cmocka_unit_test(a_read_that_missed_a_writer_shows_without_an_overlap),
        cmocka_unit_test(only_neighbours_may_not_eat_together),
        cmocka_unit_test(bypass_and_concurrency_match_brute_force),
        cmocka_unit_test(stamps_come_from_the_whole_run_and_gaps_pair_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
