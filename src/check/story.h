/* What happened in a run, event by event: for people, and for dmutex-report to draw. */
#pragma once

#include "algos/support/description.h"
#include "check/buffer.h"

#include <stdio.h>

typedef enum event_kind {
    EVENT_REQUEST,
    EVENT_ENTER,
    EVENT_RELEASE,
    EVENT_TIMER,
    EVENT_SEND,
    EVENT_RECEIVE,
    EVENT_NOTE,
    EVENT_STATE, /* of the rank, after a step that changed it */
} event_kind;

/* As files spell them, up to EVENT_NOTE; then NULL. */
extern const char *const event_names[];

typedef struct event {
    event_kind kind;
    int step; /* 0 is the start */
    int rank;
    description words; /* a message's payload, a note or a state */

    /* Of a send or a receive. */
    const char *name;
    int peer;
    int id;        /* pairs a send with its receive; counts from 1 */
    int overtaken; /* the oldest earlier message that is still on the same channel, or 0 */
    bool is_loopback;
} event;

/* Starts zeroed. */
typedef struct story {
    buffer events;
    buffer sends;  /* by id, the index of the event */
    buffer actors; /* what the story knows of each */
    int step;
} story;

void story_free(story *self);
void story_add(story *self, event happened);

/* The message goes from the actor `from` to `place` in the inbox of `to`. */
void story_send(story *self, event sent, int from, int to, int place);
void story_receive(story *self, int actor, int place);
void story_drop_mail(story *self, int actor);

/* The place in the inbox of `to` of the message from `from` that had `earlier` before it on its
 * channel, or of any if that is -1. It is -1 if no such message is in flight. */
int story_place(const story *self, int from, int to, int earlier);

/* A message that arrives in the step that sends it. */
void story_send_at_once(story *self, event sent);

/* Adds an event if the actor's state reads differently than before. */
void story_state(story *self, int actor, const description *state);

/* One step a line, with the state that it led to; of a very long story, the end. */
void story_print(const story *self, FILE *out);

/* Each rank's last state, the messages still in flight, and the steps that reordered a channel. */
void story_print_ending(const story *self, FILE *out);

/* The lines of a counterexample file that are for drawing. */
void story_write(const story *self, FILE *out);
