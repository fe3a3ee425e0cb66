/* A scenario's run so far: it takes steps, and keeps the printed story and the run file of them. */
#pragma once

#include "check/recording.h"
#include "check/scenario/scenario.h"
#include "check/scenario/tally.h"

/* It must not move, and lasts as long as the command. */
typedef struct stage {
    const scenario *script;
    const statement *line; /* that is being played */
    buffer caption;        /* for its steps, or the next statement's that takes some */
    world now;
    int64_t balance;
    tally costs;

    draft printed; /* it follows the verdict */
    size_t events_printed;
    const char *output; /* the run file's name, or NULL */
    recording record;

    buffer violations; /* the first of each kind */
    int expects, failed_expects;
    bool is_broken; /* the algorithm has crashed or broken its own precondition, and cannot go on */
} stage;

void stage_open(stage *self, const scenario *script, const char *output);

/* Does nothing once the algorithm is broken. */
void stage_take(stage *self, action step);

/* After a step that is not one of the world, which the caller has counted in the story. */
void stage_end_step(stage *self);

/* Notes the world's failure, if it has one, and clears it. */
void stage_note_failure(stage *self);

/* Prints the run and saves it. Returns the exit status. */
int stage_close(stage *self);

/* Ends the command, since the statement cannot be played. */
_Noreturn void stage_refuse(stage *self, const char *format, ...) PRINTF_LIKE(2);

/* In moves.c, for a verb up to VERB_RUN; and in expectation.c. */
void moves_play(stage *self, const statement *line);
void expectation_judge(stage *self, const statement *expected);
