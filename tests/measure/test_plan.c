#include "measure/plan.h"
#include "tests/unit.h"

#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static plan result;
static problem why;
static jmp_buf refused;

static void catch_refusal(const problem *cause) {
    why = *cause;
    longjmp(refused, 1);
}

static void read_plan(char *text) {
    static const command_option own[] = {{"--time", "DURATION", .fallback = "1s"},
                                         {"--reps", "N", .fallback = "1"},
                                         {"--timeout", "DURATION", .fallback = "1s"},
                                         {0}};
    static const command_option *const tables[] = {plan_options, own, NULL};
    char *words[32] = {"command"};
    int count = 1;
    while (text)
        words[count++] = strsep(&text, " ");
    command_line line = command_line_split(count, words, tables);
    result = plan_read(&line, 0, 4);
}

static bool plan_for(const char *arguments) {
    static char text[1024];
    snprintf(text, sizeof text, "%s", arguments);
    free(result.configurations);
    result = (plan){0};
    refusal_speaker = catch_refusal;
    if (setjmp(refused))
        return false;
    read_plan(text);
    return true;
}

static void lists_multiply_only_where_they_apply(void **state) {
    assert_true(plan_for("--algo lamport,raymond --hold 0,1us --param tree=line,star"));
    assert_int_equal(result.count, 2 + 4);
    assert_true(
        plan_for("--algo lamport,LAMPORT --workload floor,rate --think 1us,2us --rate 5,6"));
    assert_int_equal(result.count, 1 + 2);
    assert_true(plan_for("--algo=cohort --param protocol=raymond,central,tree=line,star"));
    assert_int_equal(result.count, 2 + 1);
    assert_int_equal(result.warmup_ns, NS_PER_S / 10);
    assert_true(plan_for("--algo lamport --workload loop,rate,partner --think 0,1us --hold 1us,2us "
                         "--think-mode compute,poll"));
    assert_int_equal(result.count, 2 * 3 + 2 * 2 + 1);
}

static void reads_and_tables_apply_where_they_mean_something(void **state) {
    assert_true(plan_for("--algo lamport --workload floor,loop --reads 0,0.9,0.90"));
    assert_int_equal(result.count, 1 + 2);
    assert_true(plan_for("--algo lamport --workload handoff --reads 0"));
    assert_true(plan_for("--algo lamport --resources 1,8 --param zipf=0,1"));
    assert_int_equal(result.count, 1 + 2);
    assert_true(plan_for("--algo lamport --workload loop,transfer --resources 4,8 --param zipf=1"));
    assert_int_equal(result.count, 1 + 2);
    assert_true(result.configurations && result.configurations[0].resources == 1);
}

static void all_is_every_lock_but_the_control(void **state) {
    assert_true(plan_for("--algo ALL"));
    assert_int_equal(result.count, catalog_count() - 1);
    for (int i = 0; i < result.count; i++)
        assert_string_not_equal(result.configurations[i].lock.kind.name, "none");
}

static void a_refusal_names_the_value_and_the_choices(void **state) {
    static const setting cases[] = {
        {"--algo lamprot", "'lamprot'; choose from central"},
        {"--workload lop", "'lop'; choose from loop"},
        {"--algo lamport,", "'lamport,' has an empty item"},
        {"--hold -1us", "'-1us' is negative"},
        {"--hold 0x10us", "'0x10us' is not a duration"},
        {"--hold 5", "'5' is not a duration"},
        {"--workload handoff --think 1,5us", "'1' is not a duration"},
        {"--time 0", "'0' must be more than 0"},
        {"--reps 0", "'0' is not a whole number from 1"},
        {"--hold", "--hold needs a value"},
        {"--output --force", "--output needs a value"},
        {"--hold 0 --hold 1us", "--hold is given twice"},
        {"--force=yes", "takes no value"},
        {"--frobnicate", "'--frobnicate'; choose from --algo"},
        {"--param k", "'k' is not KEY=VALUE"},
        {"--algo raymond --param k=2", "takes 'k'; they take tree"},
        {"--param k=2 --param K=3", "'K' is given twice"},
        {"--algo central --param coordinator=4", "'4' is not a whole number from 0 to 3"},
        {"--think 1us --think-spread 33", "no effect without --think-dist uniform"},
        {"--think-spread 101", "'101' is not a number from 0 to 100"},
        {"--think-mode spin", "'spin'; choose from compute, poll"},
        {"--rate 100", "no effect without --workload rate"},
        {"--reads 90", "'90' is not a number from 0 to 1; write 90% as 0.9"},
        {"--workload loop,transfer --reads 0,0.5", "'0.5' does not go with --workload transfer"},
        {"--workload floor --reads 1", "choose from loop, uncontended, rate, skewed, bank"},
        {"--param zipf=1", "'zipf' has no effect without --resources"},
        {"--workload skewed --resources 2", "no effect without --workload loop, rate"},
        {"--workload transfer --resources 1", "'1' is not a whole number from 2"},
        {"--hold 0,0,0,0,0,0,0,0,0,0,0 --think 0,0,0,0,0,0,0,0,0,0 --rate 1,1,1,1,1,1,1,1,1,1 "
         "--param k=1,1,1,1,1,1,1,1,1,1",
         "11000 combinations"},
    };
    for (int i = 0; i < COUNT_OF(cases); i++)
        if (plan_for(cases[i].key) || !strstr(why.text, cases[i].value))
            fail_msg("%s: %s", cases[i].key, why.text);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lists_multiply_only_where_they_apply),
        cmocka_unit_test(reads_and_tables_apply_where_they_mean_something),
        cmocka_unit_test(all_is_every_lock_but_the_control),
        cmocka_unit_test(a_refusal_names_the_value_and_the_choices),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
