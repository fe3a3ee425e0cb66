/* A rank's state or a message's payload in a few words, for counterexamples and traces. */
#pragma once

#include "common/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Starts zeroed. It is a row of parts, separated by ", ". What does not fit ends in "...". */
typedef struct description {
    char text[160];
    bool is_bookkeeping; /* of a message to oneself that is no step of the algorithm: not shown */
} description;

/* Writes the three texts from `at` on. */
static inline void description_write(description *out, size_t at, const char *before,
                                     const char *middle, const char *after) {
    int length = snprintf(out->text + at, sizeof out->text - at, "%s%s%s", before, middle, after);
    if (at + (size_t)length >= sizeof out->text - 1)
        memcpy(out->text + sizeof out->text - sizeof "...", "...", sizeof "...");
}

/* Adds a part if `applies`. */
PRINTF_LIKE(3)
static inline void describe_if(description *out, bool applies, const char *format, ...) {
    if (!applies)
        return;
    char part[sizeof out->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(part, sizeof part, format, arguments);
    va_end(arguments);
    description_write(out, strlen(out->text), *out->text ? ", " : "", part, "");
}

#define describe_part(out, ...) describe_if(out, true, __VA_ARGS__)

/* If `applies`, adds an item to the part "name=[...]", which the first item begins. */
PRINTF_LIKE(4)
static inline void describe_item(description *out, const char *name, bool applies,
                                 const char *format, ...) {
    if (!applies || strlen(out->text) == sizeof out->text - 1)
        return;
    char item[sizeof out->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(item, sizeof item, format, arguments);
    va_end(arguments);
    const char *comma = strrchr(out->text, ',');
    const char *last_part = comma ? comma + strlen(", ") : out->text;
    size_t length = strlen(name);
    if (strncmp(last_part, name, length) == 0 && strncmp(last_part + length, "=[", 2) == 0)
        description_write(out, strlen(out->text) - strlen("]"), " ", item, "]");
    else
        describe_part(out, "%s=[%s]", name, item);
}

/* Adds the part "name=[1 0 2]". */
static inline void describe_counters(description *out, const char *name, const uint64_t *counters,
                                     int count) {
    for (int i = 0; i < count && i < (int)sizeof out->text; i++)
        describe_item(out, name, true, "%" PRIu64, counters[i]);
}
