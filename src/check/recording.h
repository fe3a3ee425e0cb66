/* A run as the JSON file that dmutex-report steps through. docs/formats.md describes it. */
#pragma once

#include "check/plan.h"
#include "check/steps.h"

/* Text that grows in memory. */
typedef struct draft {
    FILE *out;
    char *text;
    size_t size;
} draft;

/* Returns `out`. `self` must not move. */
FILE *draft_open(draft *self);

/* Returns the text, for the caller to free. */
char *draft_close(draft *self);

/* What a step's events do not say. Any of it may be left zero. */
typedef struct step_label {
    int line;
    const char *statement;
    const char *caption;
    const int64_t *balance;
} step_label;

typedef struct violation {
    failure what;
    int step;
    uint64_t ranks; /* a bit for each that is inside with others, or is stuck */
} violation;

/* The world's failure. */
violation violation_in(const world *now);

/* The file is written as the run goes. */
typedef struct recording {
    draft file;
    size_t events_seen;
    int steps, expects; /* the latter of the last step */
    char *last_views[MOST_RANKS];
} recording;

/* `self` must not move, and `now` has a story. `title` may be NULL. */
void recording_open(recording *self, const world *now, const char *title);

/* Records what the story has gained since the last call. The first step is the start. */
void recording_add_step(recording *self, const world *now, step_label label);

/* It belongs to the last step. */
void recording_add_expect(recording *self, step_label label, bool holds, const char *found);

/* Returns the file's text, for the caller to free. `summary` may be NULL. */
char *recording_close(recording *self, const char *summary, const violation *found, size_t count);
