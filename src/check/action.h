/* A step that one rank, its actor, can take. */
#pragma once

#include "check/buffer.h"

#include <stdbool.h>
#include <stdint.h>

typedef enum action_kind {
    ACTION_REQUEST, /* argument: the thread, or in a set of locks the lock */
    ACTION_TELL,    /* an application's message; argument: the rank that gets it */
    ACTION_RELEASE, /* argument: the thread */
    ACTION_TIMER,   /* argument: the lock */
    ACTION_ACCESS,  /* to a word of memory; argument: the lock */
    ACTION_RECEIVE, /* argument: the message's place in the actor's inbox */
    ACTION_ENTER,   /* after a grant; argument: the thread */
    ACTION_CANCEL,  /* or time out; likewise */
    ACTION_READ,    /* a request in shared mode */
    ACTION_TRY,
    ACTION_TRY_READ,
    ACTION_CRASH, /* this one and the next four: see crashes.h */
    ACTION_NOTICE,
    ACTION_RECOVER,
    ACTION_RESEAT,
    ACTION_RESUME,
    ACTION_LOSE, /* argument: as for ACTION_RECEIVE */
    ACTION_DUPLICATE,
    ACTION_READ_AT_ONCE, /* the fast path, which asks for nothing if it fails */
    ACTION_DOWNGRADE,
    ACTION_POST,
    ACTION_POST_READ,
    ACTION_SEND_POSTS,  /* argument: the lock */
    ACTION_RELEASE_ONE, /* of the several locks that a user holds; only in a scenario */
} action_kind;

typedef struct action {
    uint8_t kind;         /* an action_kind */
    bool may_be_withheld; /* a release while a try is open, or a loss */
    int actor;
    int argument;
    int choice; /* for a step that can go several ways; see world.choices */
} action;

_Static_assert(sizeof(action) <= 16, "every step passes it on, which is quick only in registers");

static inline action action_of(action_kind kind, int actor, int argument) {
    return (action){.kind = kind, .actor = actor, .argument = argument};
}

static inline bool action_asks(action step) {
    return step.kind == ACTION_REQUEST || step.kind == ACTION_READ || step.kind == ACTION_TRY ||
           step.kind == ACTION_TRY_READ;
}

static inline bool action_posts(action step) {
    return step.kind == ACTION_POST || step.kind == ACTION_POST_READ;
}

/* A user need never take such a step, so no waiter may depend on it. */
static inline bool action_is_optional(action step) {
    return action_asks(step) || step.kind == ACTION_TELL || step.kind == ACTION_CANCEL ||
           step.kind == ACTION_CRASH || step.kind == ACTION_DUPLICATE ||
           step.kind == ACTION_READ_AT_ONCE || step.kind == ACTION_DOWNGRADE ||
           action_posts(step) || step.kind == ACTION_RELEASE_ONE || step.may_be_withheld;
}

static inline bool action_is_of_crash(action step) {
    return step.kind >= ACTION_CRASH && step.kind <= ACTION_RESUME;
}

static inline void action_offer(buffer *actions, action_kind kind, int actor, int argument) {
    BUFFER_PUSH(actions, action, action_of(kind, actor, argument));
}
