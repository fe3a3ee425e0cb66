/* Carries packets between ranks, in FIFO order for each pair whatever their sizes. */
#pragma once

#include "algos/protocol.h"
#include "sim/process.h"

/* Whose packet it is. A rank can take those of one channel and leave the others waiting. */
typedef enum channel { CHANNEL_LOCK, CHANNEL_WORKLOAD, CHANNEL_ONE_SIDED, CHANNELS } channel;

enum { COSTS_A_MESSAGE = -1 };

typedef struct packet {
    struct packet *next;
    channel channel;
    int from, to, type;
    uint32_t size;
    bool has_landed;
    int64_t left_at;
    int64_t cpu_ns; /* at each end; COSTS_A_MESSAGE unless its sender sets it */

    /* The channel's own. */
    union {
        uint64_t word;
        void *subject;
    };
    int lock;
    uint32_t serial;

    unsigned char payload[];
} packet;

typedef struct network network;

/* Sees each packet of CHANNEL_LOCK as its sender begins to send it. It may be NULL. */
typedef void send_observer(const world *all, const packet *leaving);

network *network_open(const world *all, send_observer *observe);

/* Puts a packet in the outbox. No time passes, so a protocol's handler may call it. */
packet *network_post(process *self, int to, channel through, const message *content);

/* Settles what the rank owes, sends what is in the outbox, and pays for each packet. */
void network_flush(process *self);

/* The channel's next packet that has arrived, or NULL. */
const packet *network_peek(const process *self, channel through);

/* Takes that packet, and pays for it. */
packet *network_receive(process *self, channel through);

/* Frees a packet that its receiver has handled. */
void network_retire(const world *all, packet *handled);

/* The calling actor waits as long as such a packet travels. No CPU has a part in it. */
void network_travel(const world *all, int from, int to, uint32_t payload_size);

/* Whether nothing travels, and every packet has been handled. */
bool network_is_quiet(const world *all);

/* Has the semaphore released whenever the network falls quiet; NULL ends that. */
void network_signal_quiet(const world *all, sg_sem_t listener);

/* A message's way through the network. */
typedef struct transit {
    int from, to;
    int64_t ns;
} transit;

/* The longest that a message has been under way, whether it has arrived or not. */
transit network_slowest_transit(const world *all);
