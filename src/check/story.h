/* What happened in a run, event by event: for people, and for dmutex-report to draw. */
#pragma once

#include "check/buffer.h"

#include <stdint.h>
#include <stdio.h>

typedef enum event_kind {
    EVENT_REQUEST,
    EVENT_ENTER,
    EVENT_RELEASE,
    EVENT_TIMER,
    EVENT_SEND,
    EVENT_RECEIVE,
    EVENT_NOTE,
} event_kind;

#define NO_VALUE INT64_MIN

typedef struct event {
    event_kind kind;
    int step; /* 0 is the start */
    int rank;
    int peer;
    int id;        /* pairs a send with its receive */
    int64_t value; /* a payload that is one number, or NO_VALUE */
    char text[80]; /* the message's name, or the note */
} event;

/* Starts zeroed. */
typedef struct story {
    buffer events;
    buffer
        inboxes; /* for each actor, a buffer of the ids of the messages that it has yet to take */
    int step;
    int sends;
} story;

void story_free(story *self);
void story_add(story *self, event happened);

/* The message is at `place` in the inbox of `actor`. */
void story_send(story *self, event happened, int actor, int place);
void story_receive(story *self, event happened, int actor, int place);

/* A message that arrives in the step that sends it. */
void story_tell(story *self, int from, int to, const char *name);

/* One step a line; of a very long story, the end. */
void story_print(const story *self, FILE *out);

/* The `event` lines of a counterexample file. */
void story_write(const story *self, FILE *out);
