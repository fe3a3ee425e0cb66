/* A scenario file: settings, and then the statements of one staged run. */
#pragma once

#include "check/scenario/statement.h"

/* It must not move, and lasts as long as the command. */
typedef struct scenario {
    buffer statements; /* the settings too */
    subject *tested;
    const char *title; /* or NULL */
    uint64_t clocks[MOST_RANKS];
    int64_t balance;
    bool has_bank;
    bool has_ticks;
    bool enters_by_itself; /* a rank that is granted the lock needs no `enter` */
} scenario;

/* Reads the file and builds its subject. A bad file ends the command. */
void scenario_read(scenario *self, const char *path);
