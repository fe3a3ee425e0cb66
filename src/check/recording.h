/* A run as the JSON file that dmutex-report steps through. docs/formats.md describes it. */
#pragma once

#include "check/plan.h"
#include "check/world.h"

/* Text that grows in memory. */
typedef struct draft {
    FILE *out;
    char *text;
    size_t size;
} draft;

/* `self` must not move. */
void draft_open(draft *self);

/* Returns the text, for the caller to free. */
char *draft_close(draft *self);

/* What a step's events do not say. Any of it may be left zero. */
typedef struct step_label {
    int line;
    const char *statement;
    const char *caption;
    const int64_t *balance;
} step_label;

typedef struct recording {
    draft steps, violations;
    size_t events_seen;
    int violation_count;
    bool step_has_expects;
    char *last_views[MOST_RANKS];
} recording;

/* Records the start. `self` must not move, and `now` has a story. */
void recording_begin(recording *self, const world *now, step_label label);

/* Records what the story has gained since the last call. */
void recording_add_step(recording *self, const world *now, step_label label);

/* These belong to the last step. The violation is the world's failure. */
void recording_add_expect(recording *self, step_label label, bool holds, const char *found);
void recording_add_violation(recording *self, const world *now);

/* Returns the file's text, for the caller to free. `title` and `summary` may be NULL. */
char *recording_end(recording *self, const world *now, const char *title, const char *summary);
