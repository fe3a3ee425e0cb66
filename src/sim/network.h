/* Carries packets between ranks, in FIFO order for each pair whatever their sizes. */
#pragma once

#include "algos/protocol.h"
#include "sim/world.h"

/* Whose packet it is. A rank can take those of one channel and leave the others waiting. */
typedef enum channel { CHANNEL_LOCK, CHANNEL_WORKLOAD, CHANNEL_ONE_SIDED, CHANNELS } channel;

typedef struct packet packet;

typedef void packet_handler(process *receiver, const packet *arrived);

enum { COSTS_A_MESSAGE = -1 };

struct packet {
    packet *next;
    channel channel;
    packet_handler *handle;
    packet_handler *before_receiving; /* unless NULL, it runs before the receiver pays */
    int from, to, type;
    uint32_t size;
    bool has_landed;
    int32_t cpu_ns; /* at each end; COSTS_A_MESSAGE unless its sender sets it */
    int64_t left_at;

    /* For the handler. */
    union {
        uint64_t word;
        void *subject;
    };
    int lock;
    uint32_t serial;

    unsigned char payload[];
};

/* Puts a packet in the outbox. No time passes, so a protocol's handler may call it. Without a
 * payload, `content` only gives the size to pay for. */
packet *network_post(process *self, int to, channel through, packet_handler *handle,
                     const message *content);

/* Settles what the rank owes, sends what is in the outbox, and pays for each packet. */
void network_flush(process *self);

/* The channel's next packet that has arrived, or NULL. */
const packet *network_peek(const process *self, channel through);

/* Pays for that packet and handles it. False if there is none. */
bool network_serve(process *self, channel through);

/* One turn of a rank that is outside the library: it answers a one-sided operation if it calls MPI,
 * or else sleeps. The thread that keeps its accounts works meanwhile. */
void network_idle(process *self, int64_t deadline, think_mode mode);

/* The calling actor waits as long as such a packet travels. No CPU has a part in it. */
void network_travel(int from, int to, uint32_t payload_size);

/* Whether nothing travels, and every packet has been handled. */
bool network_is_quiet(void);

/* Has the semaphore released whenever the network falls quiet; NULL ends that. */
void network_signal_quiet(sg_sem_t listener);

typedef struct transit {
    int from, to;
    int64_t ns;
} transit;

/* The longest that a message has been under way, whether it has arrived or not. */
transit network_slowest_transit(void);
