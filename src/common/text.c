#include "common/text.h"

#include <errno.h>
#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name;
    int64_t ns;
} units[] = {{"s", NS_PER_S}, {"ms", NS_PER_MS}, {"us", NS_PER_US}, {"ns", 1}, {"µs", NS_PER_US}};

/* The program that links the library may have set a locale with a decimal comma. */
void text_format(char *text, size_t size, const char *format, va_list arguments) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    locale_t callers = uselocale(plain);
    vsnprintf(text, size, format, arguments);
    uselocale(callers);
    if (plain)
        freelocale(plain);
}

bool problem_set(problem *why, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    text_format(why->text, sizeof why->text, format, arguments);
    va_end(arguments);
    return false;
}

void text_append(char *text, size_t size, const char *format, ...) {
    size_t used = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    text_format(text + used, size - used, format, arguments);
    va_end(arguments);
}

/* Not tolower, which in a Turkish locale leaves I apart from i. */
static int folded(char c) {
    return c == '_' ? '-' : c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

bool name_equal(const char *a, const char *b) {
    while (*a && folded(*a) == folded(*b)) {
        a++;
        b++;
    }
    return *a == *b;
}

int name_index(const char *const *names, const char *name) {
    for (int i = 0; names && names[i]; i++)
        if (name_equal(names[i], name))
            return i;
    return -1;
}

bool parse_choice(const char *what, const char *text, const char *const *names, int *index,
                  problem *why) {
    *index = name_index(names, text);
    if (*index >= 0)
        return true;
    problem_set(why, "%s: unknown value '%.100s'; choose from ", what, text);
    for (int i = 0; names[i]; i++)
        text_append(why->text, sizeof why->text, "%s%s", i ? ", " : "", names[i]);
    return false;
}

bool parse_integer(const char *what, const char *text, int64_t min, int64_t max, int64_t *value,
                   problem *why) {
    char *end;
    errno = 0;
    long long parsed = strtoll(text, &end, 10);
    if (end == text || *end || errno || parsed < min || parsed > max)
        return problem_set(why, "%s: '%.100s' is not a whole number from %" PRId64 " to %" PRId64,
                           what, text, min, max);
    *value = parsed;
    return true;
}

/* Returns what follows the number, or NULL. Unlike strtod, it takes no sign, "nan" or hexadecimal,
 * and ignores the locale. */
static const char *scan_decimal(const char *text, double *value) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    char *end;
    *value = strtod_l(text, &end, plain);
    freelocale(plain);
    bool is_decimal = end > text && end <= text + strspn(text, "0123456789.eE+-");
    return is_decimal && !strchr("+-", *text) && isfinite(*value) ? end : NULL;
}

bool parse_decimal(const char *what, const char *text, double min, double max, double *value,
                   problem *why) {
    const char *end = scan_decimal(text, value);
    if (!end || *end || *value < min || *value > max)
        return problem_set(why, "%s: '%.100s' is not a number from %g to %g", what, text, min, max);
    return true;
}

bool parse_duration(const char *what, const char *text, int64_t *ns, problem *why) {
    double value = 0;
    const char *unit = scan_decimal(text, &value);
    int64_t scale = unit && !*unit && value == 0;
    for (int i = 0; unit && i < COUNT_OF(units); i++)
        if (name_equal(unit + (*unit == ' '), units[i].name))
            scale = units[i].ns;
    if (!scale)
        return problem_set(why,
                           "%s: '%.100s' is %s; write a number with the unit ns, us, ms or s "
                           "(500ns, 1.5ms), or 0",
                           what, text, *text == '-' ? "negative" : "not a duration");
    value *= (double)scale;
    if (value > (double)DURATION_MAX_NS || (value > 0 && value < 1))
        return problem_set(why, "%s: '%.100s' is outside the range of 1ns to 86400s", what, text);
    *ns = llround(value);
    return true;
}

short_text short_text_of(const char *format, ...) {
    short_text out;
    va_list arguments;
    va_start(arguments, format);
    text_format(out.text, sizeof out.text, format, arguments);
    va_end(arguments);
    return out;
}

short_text duration_exact(int64_t ns) {
    int unit = 0;
    while (ns % units[unit].ns)
        unit++;
    return short_text_of("%" PRId64 "%s", ns / units[unit].ns, ns ? units[unit].name : "");
}

short_text duration_rounded(double ns) {
    int unit = 0;
    while (units[unit].ns > 1 && ns < 0.9995 * (double)units[unit].ns)
        unit++;
    double value = ns / (double)units[unit].ns;
    return short_text_of(value < 999.5 ? "%.3g%s" : "%.0f%s", value, units[unit].name);
}
