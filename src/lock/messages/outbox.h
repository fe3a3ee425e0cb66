/*
 * Sends a set's messages, in order for each lock and peer, without ever blocking. Not thread-safe.
 *
 * MPI libraries grow slower with each message that they cannot deliver yet. So a rank that gets far
 * ahead of a peer asks it for a receipt, and keeps further messages here until that comes. Some
 * algorithms go on without a peer that has stopped, and send to it all the while: of their
 * *replaceable* messages only the newest for each lock is kept, with a count.
 */
#pragma once

#include "lock/base/peers.h"
#include "lock/messages/envelope.h"
#include "lock/messages/send_pool.h"

typedef struct outbox_rules {
    int locks;
    size_t max_payload;
    unsigned replaceable; /* a bit for each such type */
    bool is_attended;     /* a thread will tidy; if not, only replaceable messages are kept */
} outbox_rules;

/* Zeroed, it is closed. */
typedef struct outbox {
    peers *peers;
    int ranks; /* when it was opened */
    outbox_rules rules;
    int ask_at, keep_from;
    uint64_t sent;
    send_pool small, large; /* a broadcast must not take a token-sized buffer for each peer */
    struct recipient *recipients;
    struct recipient *first_awaited, *last_awaited; /* those that owe a receipt */
} outbox;

/* Close it after a failure too. */
int outbox_open(outbox *self, peers *all, const outbox_rules *rules);
void outbox_close(outbox *self, bool all_were_received);

int outbox_send(outbox *self, int to, envelope header, const void *payload, size_t size);

/* A peer that answers each message is keeping up, and need not be asked for a receipt. */
void outbox_heard_from(outbox *self, int rank);

/* Reclaims buffers and looks for receipts: work that is kept off the hand-off. */
int outbox_tidy(outbox *self);

static inline bool outbox_is_untidy(const outbox *self) {
    return self->small.used || self->large.used || self->first_awaited;
}
