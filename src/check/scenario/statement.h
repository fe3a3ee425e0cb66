/* One line of a scenario that is played, and the line that would take a given step. */
#pragma once

#include "check/subject.h"
#include "check/world.h"

enum { MOST_SCENARIO_STEPS = 100000, ANY = -1 };

typedef enum verb {
    VERB_ACT, /* one step of the model, or `count` of the same */
    VERB_DELIVER_ALL,
    VERB_TICK,
    VERB_RUN,
    VERB_READ_BALANCE,
    VERB_DEPOSIT,
    VERB_SAY,
    VERB_EXPECT,
} verb;

typedef enum topic {
    TOPIC_INSIDE,
    TOPIC_WAITING,
    TOPIC_ENTRIES,
    TOPIC_MESSAGES,
    TOPIC_BALANCE,
    TOPIC_CLIENT_DELAY,
    TOPIC_SYNC_DELAY,
    TOPIC_STATE,
    TOPIC_WORD,
} topic;

typedef struct statement {
    int line;
    const char *text; /* as it was typed */
    verb verb;
    action_kind kind; /* for VERB_ACT */
    topic topic;      /* for VERB_EXPECT */

    uint64_t ranks; /* a bit for each that it names */
    int rank;       /* that acts, or gets the message */
    int peer;       /* the message's sender; or for `tell`, its receiver */
    int lock;       /* or ANY */
    int thread;
    int value;         /* that a read returns while it overlaps a write */
    int64_t count;     /* of steps or ticks; a message's place on its channel, from 1; an amount */
    const char *name;  /* of a message or a word, or NULL */
    const char *words; /* a caption, or what is expected */
} statement;

/* Whether a line that begins with this word is a statement, and not a setting. */
bool statement_is_keyword(const char *word);
void statement_list_keywords(problem *why);

/* `self` has its line and text, and then points into `rest`. */
bool statement_parse(statement *self, const char *keyword, char *rest, problem *why);

/* Whether its ranks, lock and thread exist. */
bool statement_suits(const statement *self, const subject *tested, problem *why);

static inline bool action_takes_message(action_kind kind) {
    return kind == ACTION_RECEIVE || kind == ACTION_LOSE || kind == ACTION_DUPLICATE;
}

/* The statement for a step that `now` allows. It has a story. */
description statement_for(const world *now, action step);
