/* One state of a subject, open for a step to change. Its parts are the ranks' own (see parts.h),
 * their inboxes, the ledger, and the memory. It notes which of them a step edits, so that a search
 * stores and restores only those. steps.h makes worlds and moves them on. */
#pragma once

#include "check/action.h"
#include "check/step_guard.h"
#include "check/story.h"
#include "check/subject.h"
#include "engine/drive/drive.h"

#include <setjmp.h>

enum { MOST_PARTS = 4 * MOST_RANKS + 4 };

/* A message in flight. Its payload follows, padded with zeros to a multiple of 8 bytes. */
typedef struct packet {
    uint32_t size;
    uint16_t from;
    uint8_t type;
    bool in_doorway; /* sent by a request event, and that request still waits */
    int32_t lock;
    uint32_t completed; /* the critical sections that the sender knew of */
    uint64_t knows;     /* a bit for each waiting request that happened before the send */
} packet;

typedef struct failure {
    const char *kind; /* one word, or NULL */
    char words[400];
} failure;

/* No one step shows such a failure. */
static inline bool is_failure_of_liveness(const char *kind) {
    return strcmp(kind, "deadlock") == 0 || strcmp(kind, "livelock") == 0;
}

/* A call of a user that looks for messages; see calls.h. None of its accesses is put off. */
typedef struct call_in_hand {
    bool is_open;
    unsigned granted; /* a bit for each thread, as of the last look */
    int arrived;      /* messages that it has not taken yet */
    int empty_looks;
    int64_t pause_ns, elapsed_ns;
} call_in_hand;

typedef struct world {
    subject *whole;  /* of all ranks */
    subject *tested; /* the same, or after a recovery that of the survivors */
    int ranks;       /* at first */
    story *story;    /* or NULL */
    buffer path;     /* the actions so far, if there is a story */

    /* The step in hand; see engines.h. */
    int rank;
    struct rank_part *own;
    engine *host;
    int lock;          /* whose words are accessed */
    uint64_t accessed; /* a bit for each lock */
    bool may_race;
    bool is_on_fast_path;
    int repeated;            /* accesses of the fast path */
    bool is_sending_doorway; /* what a request event sends is its doorway */
    int sent;                /* by that event */
    int loopbacks;           /* messages of the rank to itself; counted only for a story */
    call_in_hand call;
    jmp_buf escape;  /* from the fast path or the call */
    buffer delivery; /* the last message that was taken from an inbox */

    /* What came of it. */
    int choices;     /* how many values of action.choice lead to different states */
    bool progressed; /* a user got a lock */
    bool is_wrecked; /* it was stopped in its middle */
    failure failure;

    int count, edited_count;
    buffer parts[MOST_PARTS];
    bool is_edited[MOST_PARTS];
    int edited[MOST_PARTS];
} world;

static inline buffer *world_edit(world *now, int part) {
    if (!now->is_edited[part])
        now->edited[now->edited_count++] = part;
    now->is_edited[part] = true;
    return &now->parts[part];
}

/* Cuts the part, or fills it up with zeros. */
void world_resize_part(world *now, int part, size_t size);

static inline message packet_message(const packet *self) {
    return (message){self->from, self->type, self + 1, self->size};
}

static inline size_t packet_footprint(const packet *self) {
    return sizeof *self + round_up_8(self->size);
}

/* The message after `previous` in the rank's inbox, from NULL; or NULL. */
static inline packet *world_next_mail(const world *now, int rank, const packet *previous) {
    const buffer *inbox = &now->parts[now->ranks + rank];
    unsigned char *next =
        previous ? (unsigned char *)previous + packet_footprint(previous) : inbox->bytes;
    return next < inbox->bytes + inbox->size ? (packet *)next : NULL;
}

int world_mail_count(const world *now, int rank);
bool world_has_mail(const world *now);

const packet *world_mail_at(const world *now, int rank, int place);

void world_post(world *now, int to, const packet *header, const void *payload);

/* Takes the message at this place in the rank's inbox. `fate` is EVENT_RECEIVE or EVENT_LOSE. The
 * result is valid until the next message is taken or copied. */
const packet *world_take_mail(world *now, int rank, int place, event_kind fate);

/* The copy travels just behind the original. */
void world_duplicate(world *now, int rank, int place);

/* The first failure of a step stands. The words of world_blame follow "rank N", its actor. */
void world_fail(world *now, const char *kind, const char *format, ...) PRINTF_LIKE(3);
void world_blame(world *now, const char *kind, const char *format, ...) PRINTF_LIKE(3);

/* Runs work that calls the algorithm. A plug-in's crash or loop becomes a failure "in `what`". */
void world_guard(world *now, guarded_work *work, void *context, const char *what);

/* These do nothing unless a story is being told. */
void world_event(world *now, int rank, event_kind kind);
void world_note(world *now, int rank, const char *format, ...) PRINTF_LIKE(3);
void world_loopback(world *now, const packet *header, const void *payload);
