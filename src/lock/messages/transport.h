/* Ordered, never blocking messages on a private communicator. Not thread-safe. */
#pragma once

#include "lock/messages/inbox.h"
#include "lock/messages/outbox.h"

typedef struct transport {
    inbox in;
    outbox out;
} transport;

/* On failure too, *opened is for transport_close. */
int transport_open(peers *all, const outbox_rules *rules, transport **opened);

/* NULL is allowed. */
void transport_close(transport *self, bool all_were_received);

/* Sets next->envelope to NULL if nothing has arrived. */
int transport_receive(transport *self, arrival *next);

/* The work that is kept off the hand-off. */
int transport_tidy(transport *self);

static inline bool transport_is_untidy(const transport *self) {
    return inbox_is_untidy(&self->in) || outbox_is_untidy(&self->out);
}
