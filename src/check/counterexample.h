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

/* `end` has a story and a failure. The caller frees the result. */
char *counterexample_text(const world *end);
