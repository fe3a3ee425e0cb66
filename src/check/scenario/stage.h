/* A scenario's run so far: it takes steps, and keeps the printed story and the run file of them. */
#pragma once

#include "check/recording.h"
#include "check/scenario/bank.h"
#include "check/scenario/scenario.h"
#include "check/scenario/tally.h"

/* It must not move. */
typedef struct stage {
    const scenario *script;
    world now;
    bank account;
    tally costs;
    step_label label; /* of the steps that are being taken */

    draft printed;
    size_t events_printed;
    bool is_recorded;
    recording record;

    buffer violations; /* the first failure of each kind */
    int expects, failed_expects;
    bool is_broken; /* the algorithm has crashed or broken its own precondition, and cannot go on */
} stage;

void stage_open(stage *self, const scenario *script, bool is_recorded);

/* False if the run has become too long. */
bool stage_take(stage *self, action step, problem *why);

/* After a step that is not the model's, which the caller has counted in the story. */
void stage_end_step(stage *self);

void stage_expect(stage *self, const statement *expected);

/* Notes the world's failure, if it has one, and clears it. */
void stage_note_failure(stage *self);

static inline bool stage_has_failed(const stage *self) {
    return self->violations.size || self->failed_expects;
}

/* Prints the ending, and frees all but the two texts. `*run` is NULL unless it was recorded. */
void stage_close(stage *self, char **printed, char **run);
