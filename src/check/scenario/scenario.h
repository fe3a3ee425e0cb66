/* A scenario file: settings, and then the statements of one staged run. */
#pragma once

#include "check/scenario/statement.h"

/* It must not move. */
typedef struct scenario {
    const char *path;
    const char *title; /* or NULL */
    check_plan plan;
    model *rules;
    buffer statements;
    uint64_t clocks[MOST_RANKS];
    int64_t balance;
    bool has_bank;
    bool has_ticks;
    bool enters_by_itself; /* a rank that is granted the lock needs no `enter` */

    char *text, *split_text; /* all of the above points into these */
    buffer settings;         /* their names and lines */
} scenario;

/* Reads the file and builds its model. Free the result even if this fails. */
bool scenario_read(scenario *self, const char *path, problem *why);
void scenario_free(scenario *self);

/* Puts the file's name and the line's number before the message. Returns false. */
bool scenario_blame(const scenario *self, int line, problem *why);
