/* What the checker explores: actors, which are the ranks, take steps and exchange messages. The
 * searches, the replay and the traces know a model only through this table. */
#pragma once

#include "algos/support/description.h"
#include "algos/support/picture.h"
#include "check/buffer.h"
#include "common/text.h"

typedef struct world world;
typedef struct packet packet;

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
    ACTION_CRASH, /* this one and the next four: see crash_model.h */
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

/* What a picture shows of a rank, besides its state in words. */
typedef struct rank_view {
    uint64_t holds, awaits; /* a bit for each lock */
    bool is_reader, is_dead;
    picture drawn;
} rank_view;

/* The first member of the model's own structure. */
typedef struct model {
    const struct subject *tested;
    struct lock_model *locks; /* this model, or the one of all ranks that a crash model wraps */
    int actors;
    int parts; /* of the state, besides the inboxes */
    bool reorder;
    bool skips_liveness;
    char params[256];           /* resolved, in one spelling */
    char unsaid_keys[64];       /* of parameters that are left out of that at their defaults */
    char checks[512];           /* what a pass vouches for */
    unsigned idle_requirements; /* of --require: those that do not apply, as `checks` says */

    /* Creates the parts, and takes the steps that start the actors. */
    void (*start)(struct model *self, world *now);

    /* Appends the actor's possible steps, other than receiving. True if it can receive too. */
    bool (*offer)(struct model *self, const world *now, int actor, buffer *actions);

    /* `received` is NULL unless the step is an ACTION_RECEIVE. */
    void (*act)(struct model *self, world *now, action step, const packet *received);

    /* Whether the actor waits for a lock, holds one or is releasing one. */
    bool (*is_busy)(const struct model *self, const world *now, int actor);

    /* After a search without a failure: false if no state showed something that is claimed. */
    bool (*has_shown_claims)(const struct model *self, problem *why);

    /* For counterexamples. */
    const char *(*message_name)(const struct model *self, int type);
    description (*describe_payload)(const struct model *self, const packet *header,
                                    const void *payload);
    description (*describe_state)(const struct model *self, const world *now, int actor);
    void (*view_rank)(const struct model *self, const world *now, int actor, rank_view *out);

    void (*destroy)(struct model *self);
} model;
