/* Names, numbers and durations as users type them, and the one message that says what was wrong. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

enum { EXIT_FAILED_RUN = 1, EXIT_BAD_USAGE = 2 };

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define DURATION_MAX_NS (NS_PER_S * 3600 * 24)

typedef struct problem {
    char text[1024];
} problem;

/* vsnprintf, whatever the locale. */
void text_format(char *text, size_t size, const char *format, va_list arguments);

/* Returns false, so that a parser can `return problem_set(...)`. */
bool problem_set(problem *why, const char *format, ...) PRINTF_LIKE(2);

/* Appends to a string, cutting off what does not fit. */
void text_append(char *text, size_t size, const char *format, ...) PRINTF_LIKE(3);

/* Ignores letter case, and takes '_' for '-'. */
bool name_equal(const char *a, const char *b);

/* The index of `name` in a NULL-terminated list, or -1. */
int name_index(const char *const *names, const char *name);

/* The parsers take `what`, the option or key that they are reading, for the message. */
bool parse_choice(const char *what, const char *text, const char *const *names, int *index,
                  problem *why);
bool parse_integer(const char *what, const char *text, int64_t min, int64_t max, int64_t *value,
                   problem *why);
bool parse_decimal(const char *what, const char *text, double min, double max, double *value,
                   problem *why);
bool parse_duration(const char *what, const char *text, int64_t *ns, problem *why);

typedef struct short_text {
    char text[32];
} short_text;

/* Cuts off what does not fit. */
short_text short_text_of(const char *format, ...) PRINTF_LIKE(1);

/* Exact, and in the largest unit that keeps it a whole number: parse_duration reads it back. */
short_text duration_exact(int64_t ns);

/* Three digits, for people. */
short_text duration_rounded(double ns);
