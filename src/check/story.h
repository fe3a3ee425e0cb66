/* What happened in a run, event by event: for people, and for dmutex-report to draw. */
#pragma once

#include "algos/support/description.h"
#include "check/buffer.h"
#include "check/plan.h"

#include <stdint.h>

typedef enum event_kind {
    EVENT_REQUEST,
    EVENT_ENTER,
    EVENT_RELEASE,
    EVENT_TIMER,
    EVENT_SEND,
    EVENT_RECEIVE,
    EVENT_NOTE,
    EVENT_STATE,     /* of the rank, after a step that changed it */
    EVENT_LOSE,      /* `rank` is the receiver */
    EVENT_DUPLICATE, /* as a send, of the copy */
    EVENT_CRASH,
} event_kind;

/* As files spell them; then NULL. */
extern const char *const event_names[];

typedef struct event {
    event_kind kind;
    int step; /* 0 is the start */
    int rank;
    description words; /* a message's payload, a note or a state */

    /* Of a request, an entry or a release. */
    int lock;
    bool names_lock; /* there are several */
    bool is_shared;

    /* Of a message. */
    const char *name;
    int peer;
    int id;        /* pairs a send with its receive; counts from 1 */
    int overtaken; /* the oldest earlier message that is still on the same channel, or 0 */
    int original;  /* of a copy, or 0 */
    bool is_loopback;
    bool is_applications;
} event;

/* A message in flight. */
typedef struct letter {
    int id;
    int age; /* its id, or that of its original */
    int from, to;
    int place; /* in the world's inbox of `to` */
} letter;

/* A word of memory that has been accessed. */
typedef struct told_word {
    char name[64];
    uint32_t number;
    uint64_t value;
    int changed_in; /* the step */
} told_word;

/* Starts zeroed, on the heap. */
typedef struct story {
    buffer events;
    buffer sends; /* by id, the index of the event */
    buffer mail;  /* of letters, oldest first */
    buffer words; /* of told_word */
    description states[MOST_RANKS];
    int step;
} story;

void story_free(story *self);
void story_add(story *self, event happened);

static inline size_t story_event_count(const story *self) {
    return BUFFER_COUNT(&self->events, event);
}

static inline const event *story_event_at(const story *self, size_t index) {
    return &BUFFER_ITEMS(&self->events, event)[index];
}

static inline const event *story_sending_of(const story *self, int id) {
    return story_event_at(self, BUFFER_ITEMS(&self->sends, size_t)[id - 1]);
}

/* These follow what happens at a place of an actor's inbox. */
void story_send(story *self, event sent, int place);
void story_take(story *self, int actor, int place, event_kind fate);
void story_duplicate(story *self, int actor, int place);

/* The place in the inbox of `to` of the message from `from` that had `earlier` before it on its
 * channel, or of any if that is -1. It is -1 if no such message is in flight. */
int story_place(const story *self, int from, int to, int earlier);

/* A message that arrives in the step that sends it. */
void story_send_at_once(story *self, event sent);

/* Adds an event if the actor's state reads differently than before. */
void story_state(story *self, int actor, const description *state);

/* The word with this number has been accessed, and now has this value. */
void story_word(story *self, uint32_t number, const char *name, uint64_t value);

/* The lock starts again, on words that are 0. */
void story_clear_words(story *self);
