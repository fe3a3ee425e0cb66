/* Receives a set's messages, each sender's in order, without ever blocking. Not thread-safe. */
#pragma once

#include "lock/base/peers.h"
#include "lock/messages/envelope.h"

enum { RECEIVE_RING = 8 };

typedef struct arrival {
    const envelope *envelope; /* the payload follows it; valid until the next take or tidy */
    int from;
    size_t size; /* of the payload */
} arrival;

/* Zeroed, it is closed. An error of MPI's becomes the set's failure. */
typedef struct inbox {
    peers *peers;
    uint64_t received;
    bool probes;    /* in place of the ring of posted receives; see mpi/quirks.h */
    unsigned taken; /* from the ring */
    int spent;      /* receives that have completed and are not posted again yet */
    size_t slot_size;
    unsigned char *slots;
    MPI_Request receives[RECEIVE_RING];
    arrival latest;
    uint64_t copies_left; /* of `latest`, to be taken */
} inbox;

/* Close it after a failure too. */
int inbox_open(inbox *self, peers *all, size_t max_payload);
void inbox_close(inbox *self);

/* NULL if nothing has arrived. */
const arrival *inbox_take(inbox *self);

/* For one who tests many inboxes at once. The inbox is tidy, and not used meanwhile. */
static inline MPI_Request *inbox_oldest_receive(inbox *self) {
    return &self->receives[self->taken % RECEIVE_RING];
}

/* That receive has completed. The next take gives its message. */
void inbox_keep_arrival(inbox *self, const MPI_Status *status);

/* In place of those two, if it `probes`. An error counts as mail. */
bool inbox_has_mail(const inbox *self);

/* Posts receives again: work that is kept off the hand-off. False after an error. */
bool inbox_tidy(inbox *self);

static inline bool inbox_is_untidy(const inbox *self) {
    return self->spent || self->copies_left;
}
