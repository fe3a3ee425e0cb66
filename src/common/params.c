#include "common/params.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

int params_find(const param_spec *specs, const char *key) {
    for (int i = 0; specs && specs[i].name; i++)
        if (name_equal(specs[i].name, key))
            return i;
    return -1;
}

const char *setting_value(const setting *settings, int count, const char *key) {
    for (int i = count - 1; i >= 0; i--)
        if (name_equal(settings[i].key, key))
            return settings[i].value;
    return NULL;
}

static bool parse_rank(const param_spec *spec, const char *text, int ranks, int64_t *value,
                       problem *why) {
    int word = name_index(spec->words, text);
    *value = -1 - word;
    if (word >= 0 || parse_integer(spec->name, text, 0, ranks - 1, value, why))
        return true;
    for (int i = 0; spec->words && spec->words[i]; i++)
        text_append(why->text, sizeof why->text, ", nor '%s'", spec->words[i]);
    return false;
}

bool param_resolve(const param_spec *spec, const setting *settings, int count, int ranks,
                   int64_t *value, problem *why) {
    const char *given = setting_value(settings, count, spec->name);
    const char *text = given ? given : spec->fallback;
    int index = 0;
    double decimal = 0;
    switch (spec->kind) {
    case PARAM_INTEGER:
        return parse_integer(spec->name, text, spec->min, spec->max, value, why);
    case PARAM_DECIMAL:
        if (!parse_decimal(spec->name, text, (double)spec->min, (double)spec->max, &decimal, why))
            return false;
        *value = llround(decimal * DECIMAL_PARAM_SCALE);
        return true;
    case PARAM_DURATION:
        if (!parse_duration(spec->name, text, value, why))
            return false;
        return *value >= spec->min || problem_set(why, "%s: '%.100s' is less than %s", spec->name,
                                                  text, duration_exact(spec->min).text);
    case PARAM_CHOICE:
        if (!parse_choice(spec->name, text, spec->words, &index, why))
            return false;
        *value = index;
        return true;
    case PARAM_RANK:
        return parse_rank(spec, text, ranks, value, why);
    }
    return false;
}

bool params_resolve(const param_spec *specs, const setting *settings, int count, int ranks,
                    int64_t values[MAX_PARAMS], problem *why) {
    memset(values, 0, MAX_PARAMS * sizeof *values);
    for (int i = 0; specs && specs[i].name; i++)
        if (!param_resolve(&specs[i], settings, count, ranks, &values[i], why))
            return false;
    return true;
}

void param_format(const param_spec *spec, int64_t value, char *text, size_t size) {
    text_append(text, size, "%s%s=", *text ? " " : "", spec->name);
    if (spec->kind == PARAM_CHOICE)
        text_append(text, size, "%s", spec->words[value]);
    else if (spec->kind == PARAM_RANK && value < 0)
        text_append(text, size, "%s", spec->words[-1 - value]);
    else if (spec->kind == PARAM_DURATION)
        text_append(text, size, "%s", duration_exact(value).text);
    else if (spec->kind == PARAM_DECIMAL)
        text_append(text, size, "%g", (double)value / DECIMAL_PARAM_SCALE);
    else
        text_append(text, size, "%" PRId64, value);
}

void params_format(const param_spec *specs, const int64_t *values, char *text, size_t size) {
    for (int i = 0; specs && specs[i].name; i++)
        param_format(&specs[i], values[i], text, size);
}

void name_list_add(char *list, size_t size, const char *name) {
    size_t length = strlen(name);
    for (const char *at = list; (at = strstr(at, name)); at++)
        if ((at == list || at[-1] == ' ') && (at[length] == ',' || !at[length]))
            return;
    text_append(list, size, "%s%s", *list ? ", " : "", name);
}

void params_list_names(const param_spec *specs, char *text, size_t size) {
    for (int i = 0; specs && specs[i].name; i++)
        name_list_add(text, size, specs[i].name);
}
