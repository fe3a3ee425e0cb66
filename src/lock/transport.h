/* Ordered, never blocking messages on a private communicator. Not thread-safe. */
#pragma once

#include "lock/dmutex.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct envelope {
    uint64_t completed; /* critical sections of this lock that the sender knows of */
    uint32_t lock : 24;
    uint32_t short_size : 8; /* set by the transport: asking MPI would lengthen a hand-off */
    uint32_t type : 8;
    uint32_t serial : 24;
    unsigned char payload[];
} envelope;

typedef struct arrival {
    const envelope *envelope; /* valid until the next receive or tidy */
    int from;
    size_t size; /* of the payload */
} arrival;

/* Buffers of sends that MPI may not have finished. It grows to the largest burst, and stays. */
typedef struct send_pool {
    size_t buffer_size;
    int used, capacity;
    MPI_Request *requests;
    void **buffers;
    int *indices;
} send_pool;

enum { RECEIVE_RING = 8 };

typedef struct transport {
    MPI_Comm comm;
    uint64_t sent, received;
    int spent; /* receives that have completed and are not posted again yet */
    size_t slot_size;
    unsigned char *slots;
    MPI_Request receives[RECEIVE_RING];
    send_pool small, large; /* a broadcast must not take a token-sized buffer for each peer */
} transport;

/* On failure too, *opened is for transport_close. */
int transport_open(MPI_Comm comm, size_t max_payload, transport **opened);

/* Every message must have been received. NULL is allowed. */
void transport_close(transport *self);

int transport_send(transport *self, int to, const envelope *header, const void *payload,
                   size_t size);

/* Sets next->envelope to NULL if nothing has arrived. */
int transport_receive(transport *self, arrival *next);

/* Posts receives again and reclaims send buffers: the work that is kept off the hand-off. */
int transport_tidy(transport *self);

static inline bool transport_is_untidy(const transport *self) {
    return self->spent || self->small.used || self->large.used;
}

size_t transport_slot_size(size_t max_payload);
