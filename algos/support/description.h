/* A rank's state or a message's payload in a few words, for counterexamples and traces. */
#pragma once

#include "common/text.h"

/* Starts zeroed. It is a row of parts, separated by ", ". What does not fit ends in "...". */
typedef struct description {
    char text[160];
    bool is_bookkeeping; /* of a message to oneself that is no step of the algorithm: not shown */
} description;

/* Adds a part if `applies`. */
void describe_if(description *out, bool applies, const char *format, ...) PRINTF_LIKE(3);
#define describe_part(out, ...) describe_if(out, true, __VA_ARGS__)

/* If `applies`, adds an item to the part "name=[...]", which the first item begins. */
void describe_item(description *out, const char *name, bool applies, const char *format, ...)
    PRINTF_LIKE(4);

/* Adds the part "name=[1 0 2]". */
void describe_counters(description *out, const char *name, const uint64_t *counters, int count);
