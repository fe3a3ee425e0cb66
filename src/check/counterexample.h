/* A failing run as a text file: a plan, the steps for replay, and the events for drawing. */
#pragma once

#include "check/plan.h"
#include "check/steps.h"
#include "common/path.h"

/* An `event` line. */
typedef struct saved_event {
    event_kind kind;
    int rank, peer, id;
    const char *words; /* of a note */
} saved_event;

typedef struct counterexample {
    check_plan plan;
    buffer path;         /* of actions */
    bool is_stuck;       /* its failure is a deadlock or a livelock */
    buffer text;         /* of the file; `plan` points into it */
    bool is_misnumbered; /* it ends in a wrong sequence number */
    buffer events;
} counterexample;

/* Free the result even if this fails. */
bool counterexample_read(counterexample *self, const char *file, problem *why);
void counterexample_free(counterexample *self);

/* `end` has run `path`, with a story. If `name` is taken, adds a number to it: no file is ever
 * replaced. `name` is then the one that was used. */
bool counterexample_save(const check_plan *plan, const buffer *path, const world *end,
                         path_text *name, problem *why);
