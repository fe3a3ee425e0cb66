#include "check/scenario/words.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#define NO_BREAK_SPACE "\xc2\xa0"

static const char *const spaces[] = {" ", "\t", "\f", NO_BREAK_SPACE, NULL};
static const char *const marks[] = {",", ";", ":", "=", "->", "→", NULL};

/* The length of the one of them that `text` begins with, or 0. */
static size_t length_of_any(const char *const *list, const char *text) {
    for (; *list; list++)
        if (strncmp(text, *list, strlen(*list)) == 0)
            return strlen(*list);
    return 0;
}

static size_t separator_length(const char *text) {
    return length_of_any(spaces, text) + length_of_any(marks, text);
}

static size_t gap_length(const char *text) {
    size_t length = 0;
    while (separator_length(text + length))
        length += separator_length(text + length);
    return length;
}

static size_t word_length(const char *text) {
    size_t length = 0;
    while (text[length] && !separator_length(text + length))
        length++;
    return length;
}

char *words_take(char **rest) {
    char *word = *rest + gap_length(*rest);
    char *end = word + word_length(word);
    *rest = end + gap_length(end);
    *end = '\0';
    return word;
}

bool words_skip(char **rest, const char *word) {
    const char *next = *rest + gap_length(*rest);
    return name_equal(short_text_of("%.*s", (int)word_length(next), next).text, word) &&
           words_take(rest);
}

bool words_are_over(const char *rest) {
    return !rest[gap_length(rest)];
}

bool words_begin_with_number(const char *rest) {
    const char *next = rest + gap_length(rest);
    return isdigit((unsigned char)next[*next == '-' || *next == '+']);
}

bool words_take_number(char **rest, const char *what, int64_t min, int64_t max, int64_t *value,
                       problem *why) {
    const char *word = words_take(rest);
    if (!*word)
        return problem_set(why, "%s is missing", what);
    return parse_integer(what, word, min, max, value, why) ||
           problem_set(why, "'%.100s' is not %s from %" PRId64 " to %" PRId64, word, what, min,
                       max);
}

char *words_take_rest(char **rest) {
    char *all = *rest;
    *rest += strlen(all);
    return all;
}

char *words_trim(char *line) {
    while (length_of_any(spaces, line))
        line += length_of_any(spaces, line);
    char *end = line;
    for (char *at = line; *at;) {
        size_t space = length_of_any(spaces, at);
        at += space ? space : 1;
        end = space ? end : at;
    }
    *end = '\0';
    return line;
}
