/* Names, numbers, durations and parameter tables, as users type them. */
#include "common/params.h"
#include "common/random.h"
#include "tests/unit.h"

#include <string.h>

static problem why;

static void expect_refusal(bool accepted, const char *value, const char *hint) {
    char quoted[128] = "";
    text_append(quoted, sizeof quoted, "'%s'", value);
    if (accepted || !strstr(why.text, quoted) || !strstr(why.text, hint))
        fail_msg("%s %s: %s", quoted, accepted ? "was accepted" : "got the message", why.text);
}

static void names_ignore_case_and_underscores(void **state) {
    assert_true(name_equal("Ricart_Agrawala", "ricart-agrawala"));
    assert_false(name_equal("central", "central-fair"));
    assert_false(name_equal("central-fair", "central"));
    const char *const names[] = {"line", "star", NULL};
    int index;
    assert_true(parse_choice("tree", "STAR", names, &index, &why));
    assert_int_equal(index, 1);
    expect_refusal(parse_choice("tree", "sta", names, &index, &why), "sta", "line, star");
}

static void integers_stay_in_range(void **state) {
    int64_t value;
    assert_true(parse_integer("n", "-3", -3, 9, &value, &why) && value == -3);
    assert_true(parse_integer("n", "09", -3, 9, &value, &why) && value == 9);
    const char *bad[] = {"", "10", "-4", "1.5", "2x", "0x1", "99999999999999999999"};
    for (int i = 0; i < COUNT_OF(bad); i++)
        expect_refusal(parse_integer("n", bad[i], -3, 9, &value, &why), bad[i], "from -3 to 9");
    assert_false(parse_integer("n", "9223372036854775808", 0, INT64_MAX, &value, &why));
}

static void decimals_are_finite_and_plain(void **state) {
    double value;
    assert_true(parse_decimal("x", ".25", 0, 2, &value, &why) && value == 0.25);
    assert_true(parse_decimal("x", "0.2e1", 0, 2, &value, &why) && value == 2);
    const char *bad[] = {"",      ".",    "nan", "inf", "0x1", "1,5",
                         "1.2.3", "2.01", "-1",  "1e",  "1e+", "1e999"};
    for (int i = 0; i < COUNT_OF(bad); i++)
        expect_refusal(parse_decimal("x", bad[i], 0, 2, &value, &why), bad[i], "from 0 to 2");
}

static void durations_need_a_unit(void **state) {
    static const struct {
        const char *text;
        int64_t ns;
    } good[] = {{"0", 0},          {"0s", 0},       {"500ns", 500},
                {"2us", 2000},     {"2µs", 2000},   {"1.5MS", 1500000},
                {"1 s", NS_PER_S}, {"1e3ns", 1000}, {"86400s", DURATION_MAX_NS}};
    int64_t ns;
    for (int i = 0; i < COUNT_OF(good); i++)
        assert_true(parse_duration("t", good[i].text, &ns, &why) && ns == good[i].ns);
    const char *bad[] = {"", "5", "ms", "5m", "5sec", "nans"};
    for (int i = 0; i < COUNT_OF(bad); i++)
        expect_refusal(parse_duration("t", bad[i], &ns, &why), bad[i], "ns, us, ms or s");
    expect_refusal(parse_duration("t", "-1ms", &ns, &why), "-1ms", "negative");
    expect_refusal(parse_duration("t", "0.1ns", &ns, &why), "0.1ns", "range");
    expect_refusal(parse_duration("t", "86401s", &ns, &why), "86401s", "range");
}

static void durations_print_and_read_back(void **state) {
    rng dice = rng_seeded(3, 0);
    for (int i = 0; i < 10000; i++) {
        int64_t ns = (int64_t)rng_below(&dice, 86400);
        for (uint64_t zeros = rng_below(&dice, 10); zeros > 0; zeros--)
            ns *= 10;
        int64_t read = -1;
        assert_true(parse_duration("t", duration_exact(ns).text, &read, &why));
        assert_int_equal(read, ns);
    }
    assert_string_equal(duration_exact(1500000).text, "1500us");
    assert_string_equal(duration_rounded(1234).text, "1.23us");
    assert_string_equal(duration_rounded(999.9).text, "1us");
    assert_string_equal(duration_rounded(2e12).text, "2000s");
}

static void appending_never_overflows(void **state) {
    char text[6] = "ab";
    text_append(text, sizeof text, "%d", 12345);
    text_append(text, sizeof text, "more");
    assert_string_equal(text, "ab123");
}

static const param_spec specs[] = {
    {.name = "skew", .fallback = "0.5", .kind = PARAM_DECIMAL, .max = 2},
    {.name = "pause", .fallback = "1us", .kind = PARAM_DURATION, .min = 10},
    {.name = "boss",
     .fallback = "home",
     .kind = PARAM_RANK,
     .words = (const char *const[]){"home", "elect", NULL}},
    {.name = "k", .fallback = "2", .kind = PARAM_INTEGER, .min = 1, .max = 5},
    {NULL},
};

static void expect_resolved(const setting *settings, int count, const char *expected) {
    int64_t values[MAX_PARAMS];
    char text[100] = "";
    assert_true(params_resolve(specs, settings, count, 4, values, &why));
    params_format(specs, values, text, sizeof text);
    assert_string_equal(text, expected);
}

static void parameters_take_the_last_setting_or_the_default(void **state) {
    const setting settings[] = {{"K", "3"},          {"other", "?"},   {"boss", "ELECT"},
                                {"pause", "2000us"}, {"skew", "1.25"}, {"k", "4"},
                                {"boss", "3"}};
    expect_resolved(NULL, 0, "skew=0.5 pause=1us boss=home k=2");
    expect_resolved(settings, 4, "skew=0.5 pause=2ms boss=elect k=3");
    expect_resolved(settings, COUNT_OF(settings), "skew=1.25 pause=2ms boss=3 k=4");
}

static void bad_parameters_are_quoted(void **state) {
    static const struct {
        setting given;
        const char *hint;
    } bad[] = {{{"boss", "4"}, "0 to 3, nor 'home', nor 'elect'"},
               {{"boss", "-1"}, "0 to 3"},
               {{"pause", "9ns"}, "less than 10ns"},
               {{"k", "0"}, "1 to 5"},
               {{"skew", "3"}, "0 to 2"}};
    int64_t values[MAX_PARAMS];
    for (int i = 0; i < COUNT_OF(bad); i++)
        expect_refusal(params_resolve(specs, &bad[i].given, 1, 4, values, &why), bad[i].given.value,
                       bad[i].hint);
}

static void parameter_names_are_listed_once(void **state) {
    char text[100] = "bossy, k";
    params_list_names(specs, text, sizeof text);
    params_list_names(specs, text, sizeof text);
    assert_string_equal(text, "bossy, k, skew, pause, boss");
    assert_int_equal(params_find(specs, "PAUSE"), 1);
    assert_int_equal(params_find(NULL, "pause"), -1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_ignore_case_and_underscores),
        cmocka_unit_test(integers_stay_in_range),
        cmocka_unit_test(decimals_are_finite_and_plain),
        cmocka_unit_test(durations_need_a_unit),
        cmocka_unit_test(durations_print_and_read_back),
        cmocka_unit_test(appending_never_overflows),
        cmocka_unit_test(parameters_take_the_last_setting_or_the_default),
        cmocka_unit_test(bad_parameters_are_quoted),
        cmocka_unit_test(parameter_names_are_listed_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
