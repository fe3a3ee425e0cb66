/* Feeds events to a protocol. The library, the checker and the simulator all go through it, so
 * they agree on what one step is: a handler, and then the messages that the rank sent itself. */
#pragma once

#include "algos/protocol.h"

enum { LOOPBACK_SLOTS = 8 };

/* What a step did, besides sending. */
typedef struct outcome {
    bool granted;
    bool passed_doorway;
    int64_t timer_ns;  /* 0 unless the step set the timer */
    const char *fault; /* a broken expectation, or NULL */
    bool began_write;
    bool took_any_value;
} outcome;

/* One runner can serve many ranks and locks in turn: change `env` between steps. */
typedef struct runner {
    protocol_env env; /* first, so that the protocol's calls find their runner */
    const protocol *protocol;
    void (*send)(struct runner *self, int to, const message *sent);
    void *host; /* for `send` */

    void *scratch; /* for the payloads of `loopback`; aligned to 8 bytes */
    size_t max_payload;
    unsigned loopback_head, loopback_tail;
    outcome outcome;

    /* Optional, for a host that records: sees each message to oneself as it is handled. */
    void (*observe_loopback)(struct runner *self, const message *handled);

    /* The checker's; other hosts leave them zero. */
    bool slow_writes;
    uint64_t any_value;

    message loopback[LOOPBACK_SLOTS];
} runner;

/* Call it with `env` and `protocol` set. Returns the size that `scratch` must have. */
size_t runner_open(runner *self);

/* Between these two, the host calls one handler with what the first returns. The outcome is valid
 * until the next step. */
protocol_env *runner_begin_step(runner *self);
const outcome *runner_finish_step(runner *self, void *state);

/* What a message of the runner's protocol carries, in words. */
description runner_describe_payload(const runner *self, const message *sent);

static inline size_t round_up_8(size_t size) {
    return (size + 7) & ~(size_t)7;
}
