/* The language of scenarios: a line as a statement, and the line that would take a given step. */
#pragma once

#include "check/steps.h"
#include "check/subject.h"

enum { MOST_SCENARIO_STEPS = 100000, ANY = -1 };

typedef enum verb {
    VERB_ACT, /* a step of the checker */
    VERB_DELIVER_ALL,
    VERB_TICK,
    VERB_RUN,
    VERB_READ_BALANCE,
    VERB_DEPOSIT,

    VERB_SET, /* from here on, they take no step */
    VERB_SET_PARAM,
    VERB_SAY,
    EXPECT_INSIDE,
    EXPECT_WAITING,
    EXPECT_ENTRIES,
    EXPECT_MESSAGES,
    EXPECT_BALANCE,
    EXPECT_CLIENT_DELAY,
    EXPECT_SYNC_DELAY,
    EXPECT_STATE,
    EXPECT_WORD,
} verb;

typedef struct statement {
    const char *path;
    int line;
    const char *text; /* as it was typed */
    char *words;      /* a copy of that, cut into words; `name` and `value` may point into it */
    verb verb;
    action_kind kind; /* for VERB_ACT */

    uint64_t ranks; /* a bit for each that it names */
    buffer order;   /* the same as they were listed, a byte each */
    int rank, peer; /* of a channel, the sender and the receiver */
    int lock;       /* or ANY */
    int thread;
    int choice;        /* see `action` */
    int64_t number;    /* a count, amount or time; a message's place on its channel; 0 for off */
    const char *name;  /* of a setting, a parameter, a message or a word; or NULL */
    const char *value; /* of a setting; a caption, or the parts of a state */
} statement;

static inline bool statement_is_setting(const statement *self) {
    return self->verb == VERB_SET || self->verb == VERB_SET_PARAM;
}

/* Appends what the line says: nothing, a statement, or one for each item of a setting's list. */
void statement_read(buffer *statements, const char *path, int line, char *text);

/* Complains of the statement's line. The second also ends the command. */
void statement_blame(const statement *self, const char *cause);
_Noreturn void statement_refuse(const statement *self, const char *format, ...) PRINTF_LIKE(2);

/* The statement for a step that `now` allows. It has a story. */
description statement_for(const world *now, action step);
