/*
 * L. Lamport, "Time, clocks, and the ordering of events in a distributed system", CACM 21(7), 1978.
 *
 * Every rank keeps a copy of the queue of requests, ordered by timestamp. A rank enters when its
 * own request heads its copy and everyone has acknowledged it: channels are FIFO, so no earlier
 * request can still be on its way.
 */
#include "algos/support/timestamp.h"

enum { REQUEST, ACK, RELEASE };

typedef struct state {
    uint64_t clock; /* first, for timestamp_clock */
    int32_t acks;
    int32_t ahead;  /* requests in the queue before this rank's own */
    int32_t others; /* requests in the queue besides this rank's own */
    bool waiting;
    uint64_t queue[]; /* each rank's timestamp, or 0 */
} state;

static bool is_ahead(const state *self, const protocol_env *env, int peer) {
    return self->waiting && self->queue[peer] &&
           precedes(self->queue[peer], peer, self->queue[env->rank], env->rank);
}

static void try_to_enter(state *self, protocol_env *env) {
    if (!self->waiting || self->ahead > 0 || self->acks < env->ranks - 1)
        return;
    self->waiting = false;
    self->acks = 0;
    protocol_grant(env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->queue[env->rank] = ++self->clock;
    self->waiting = true;
    self->ahead = self->others; /* the clock has passed them all */
    protocol_send_to_others(env, REQUEST, &self->clock, sizeof self->clock);
    try_to_enter(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->queue[env->rank] = 0;
    self->clock++; /* or the next holder's next request could tie with this rank's, and win */
    protocol_send_to_others(env, RELEASE, &self->clock, sizeof self->clock);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    uint64_t time = clock_receive(&self->clock, received);
    switch (received->type) {
    case REQUEST:
        self->queue[peer] = time;
        self->others++;
        self->ahead += is_ahead(self, env, peer);
        protocol_send(env, peer, ACK, &self->clock, sizeof self->clock);
        break;
    case ACK:
        self->acks++;
        break;
    default:
        self->ahead -= is_ahead(self, env, peer);
        self->others--;
        self->queue[peer] = 0;
    }
    try_to_enter(self, env);
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->others > 0;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(uint64_t);
}

static protocol_costs costs(const protocol_env *env) {
    double each = 3.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(
        env,
        (protocol_costs){.messages = {each, each}, .client_delay = {2, 2}, .sync_delay = {1, 1}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "clock=%" PRIu64, self->clock);
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "queue", self->queue[rank], "%d@t%" PRIu64, rank, self->queue[rank]);
    describe_if(out, self->waiting, "acks=%d/%d", self->acks, env->ranks - 1);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int peer = 0; peer < env->ranks; peer++)
        if (self->queue[peer])
            picture_add_link(out, LINK_MEMBER, peer, "queue");
}

const protocol lamport_protocol = {
    .name = "lamport",
    .family = "permission",
    .idea = "every rank keeps a copy of the queue, ordered by timestamp",
    .source = "Lamport 1978",
    .message_names = {[REQUEST] = "request", [ACK] = "ack", [RELEASE] = "release"},
    .guarantees = GUARANTEE_CAUSAL_ORDER,
    .traits = TRAIT_NEEDS_FIFO,
    .costs = costs,
    .formulas = {.messages = "3(N-1)", .client_delay = "2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .max_bypass = protocol_bypass_once_each,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};
