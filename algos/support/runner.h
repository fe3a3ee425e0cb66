/* Feeds events to a protocol. The library, the checker and the simulator all go through it, so
 * they agree on what one step is: a handler, and then the messages that the rank sent itself. */
#pragma once

#include "algos/protocol.h"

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

    unsigned char *loopback;
    size_t max_payload;
    unsigned loopback_head, loopback_tail;
    outcome outcome;

    /* Optional, for a host that records: sees each message to oneself as it is handled. */
    void (*observe_loopback)(struct runner *self, const message *handled);

    /* The checker's; other hosts leave them zero. */
    bool slow_writes;
    uint64_t any_value;
} runner;

/* Call both with `env`, `protocol` and `send` set. `scratch` is aligned to 8 bytes. */
size_t runner_scratch_size(const runner *self);
void runner_attach_scratch(runner *self, void *scratch);

/* The result is valid until the runner's next step. */
const outcome *runner_start(runner *self, void *state);
const outcome *runner_request(runner *self, void *state);
const outcome *runner_request_shared(runner *self, void *state);
const outcome *runner_release(runner *self, void *state);
const outcome *runner_receive(runner *self, void *state, const message *received);
const outcome *runner_give_token(runner *self, void *state, int to);
const outcome *runner_timer(runner *self, void *state);

/* What a message of the runner's protocol carries, in words. */
description runner_describe_payload(const runner *self, const message *sent);

static inline size_t round_up_8(size_t size) {
    return (size + 7) & ~(size_t)7;
}
