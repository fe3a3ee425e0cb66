/* A failing run as a text file: a plan, the steps for replay, and the events for drawing. */
#pragma once

#include "check/world.h"

typedef struct counterexample {
    check_plan plan;
    const char *failure; /* its kind */
    buffer path;         /* of actions */
    buffer events;       /* of char *: each `event` line after that word */
    char *text;          /* of the file; all of the above point into it */
} counterexample;

/* Refuses a bad file. The caller frees the two buffers and the text. */
counterexample counterexample_read(const char *file);

/* `end` has a story and a failure. `wanted` may be NULL. If the name is taken it gets a number: no
 * file is ever replaced. Says where the file is, or complains. */
void counterexample_save(const world *end, const char *wanted);
