/* One state of a model, open for a step to change: the model's parts, and an inbox for each actor.
 * It notes which of them a step edits, so that a search stores and restores only those. */
#pragma once

#include "check/model.h"
#include "check/story.h"

/* A message in flight. Its payload follows, padded with zeros to a multiple of 8 bytes. */
struct packet {
    uint32_t size;
    uint16_t from;
    uint8_t type;
    bool in_doorway; /* sent by a request event, and that request still waits */
    int32_t lock;
    uint32_t completed; /* the critical sections that the sender knew of */
    uint64_t knows;     /* a bit for each waiting request that happened before the send */
};

typedef struct failure {
    const char *kind; /* one word, or NULL */
    char words[400];
} failure;

struct world {
    model *model;
    int count;     /* of `parts` */
    buffer *parts; /* the model's, then the inboxes */
    bool *is_edited;
    int *edited;
    int edited_count;

    /* About the last step. */
    int choices;     /* how many values of action.choice lead to different states */
    bool progressed; /* a user got a lock */
    int loopbacks;   /* messages of a rank to itself; counted only for a story */
    failure failure;

    bool is_wrecked; /* a step was stopped in its middle */

    story *story; /* or NULL */
    buffer delivery;
};

typedef enum telling { SILENTLY, WITH_STORY } telling;

/* Gives the model's first state. */
void world_init(world *self, model *rules, telling how);
void world_free(world *self);

/* Gives the same state as `other`, without its story and its failure. */
void world_init_copy(world *self, const world *other);

void world_create_part(world *self, int part, size_t size);

static inline const void *world_read(const world *self, int part) {
    return self->parts[part].bytes;
}

static inline void *world_edit(world *self, int part) {
    if (!self->is_edited[part])
        self->edited[self->edited_count++] = part;
    self->is_edited[part] = true;
    return self->parts[part].bytes;
}

void world_post(world *self, int to, const packet *header, const void *payload);
void world_drop_mail(world *self, int actor);
int world_mail_count(const world *self, int actor);

/* The message after `previous` in the actor's inbox, from NULL; or NULL. */
const packet *world_next_mail(const world *self, int actor, const packet *previous);

/* These take a message by its place in the actor's inbox. A copy travels just behind it. What the
 * first returns is valid until the next of these calls. */
const packet *world_take_mail(world *self, int actor, int place);
void world_lose(world *self, int actor, int place);
void world_duplicate(world *self, int actor, int place);
bool world_has_mail(const world *self);

/* Clears what the messages in flight say of a rank's request, which has been served. */
void world_forget_request(world *self, int rank);

/* Appends all the steps that an actor can take. */
void world_offer(const world *self, int actor, buffer *actions);
bool world_allows(const world *self, action step);
void world_step(world *self, action step);

/* The sender of the message that a receiving step would take. */
int world_sender(const world *self, action step);

rank_view world_view_rank(const world *self, int actor);

/* No user waits or holds. */
bool world_is_settled(const world *self);

/* The first failure of a step stands. */
void world_fail(world *self, const char *kind, const char *format, ...) PRINTF_LIKE(3);

/* Fails because the busy actors will wait for ever. `kind` is "deadlock" or "livelock". */
void world_fail_stuck(world *self, const char *kind);

/* Only while a story is being told. */
void world_loopback(world *self, packet header, const void *payload);

/* These do nothing unless a story is being told. */
void world_event(world *self, int actor, event_kind kind);
void world_note(world *self, int actor, const char *format, ...) PRINTF_LIKE(3);

static inline const void *packet_payload(const packet *self) {
    return self + 1;
}
