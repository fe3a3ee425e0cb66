/*
 * G. Ricart and A. K. Agrawala, "An optimal algorithm for mutual exclusion in computer networks",
 * CACM 24(1), 1981.
 *
 * A rank asks all others, and enters when all have replied. A rank whose own request is earlier
 * defers its reply until it leaves, so one message does the work of Lamport's ack and release.
 * A reader does not defer another reader.
 */
#include "algos/support/timestamp.h"

enum { REQUEST, REPLY, REQUEST_SHARED };

typedef struct state {
    uint64_t clock;    /* first, for timestamp_clock */
    uint64_t asked_at; /* from request to release; otherwise 0 */
    int32_t replies;
    int32_t deferred_count;
    bool is_reading; /* likewise from request to release */
    bool deferred[];
} state;

static void try_to_enter(state *self, protocol_env *env) {
    if (!self->asked_at || self->replies < env->ranks - 1)
        return;
    self->replies = 0;
    protocol_grant(env);
}

static void reply(state *self, protocol_env *env, int to) {
    protocol_send(env, to, REPLY, &self->clock, sizeof self->clock);
}

static inline void ask(state *self, protocol_env *env, int type) {
    self->asked_at = ++self->clock;
    protocol_send_to_others(env, type, &self->asked_at, sizeof self->asked_at);
    try_to_enter(self, env);
}

static void request(void *memory, protocol_env *env) {
    ask(memory, env, REQUEST);
}

static void request_shared(void *memory, protocol_env *env) {
    state *self = memory;
    self->is_reading = true;
    ask(self, env, REQUEST_SHARED);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = 0;
    self->is_reading = false;
    for (int peer = 0; self->deferred_count > 0; peer++) {
        if (!self->deferred[peer])
            continue;
        self->deferred[peer] = false;
        self->deferred_count--;
        reply(self, env, peer);
    }
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    uint64_t time = clock_receive(&self->clock, received);
    if (received->type == REPLY) {
        self->replies++;
        try_to_enter(self, env);
    } else if (!self->asked_at || precedes(time, peer, self->asked_at, env->rank) ||
               (self->is_reading && received->type == REQUEST_SHARED)) {
        reply(self, env, peer);
    } else if (!self->deferred[peer]) {
        self->deferred[peer] = true;
        self->deferred_count++;
    }
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->deferred_count > 0;
}

static size_t state_size(const protocol_env *env) {
    return offsetof(state, deferred) + env->ranks * sizeof(bool);
}

static protocol_costs costs(const protocol_env *env) {
    double each = 2.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(
        env,
        (protocol_costs){.messages = {each, each}, .client_delay = {2, 2}, .sync_delay = {1, 1}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "clock=%" PRIu64, self->clock);
    describe_if(out, self->asked_at, "asked at t=%" PRIu64, self->asked_at);
    describe_if(out, self->is_reading, "to read");
    describe_if(out, self->replies, "replies=%d/%d", self->replies, env->ranks - 1);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->deferred[peer], "%d", peer);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int peer = 0; peer < env->ranks; peer++)
        if (self->deferred[peer])
            picture_add_link(out, LINK_ARROW, peer, "defers");
}

const protocol ricart_agrawala_protocol = {
    .name = "ricart-agrawala",
    .family = "permission",
    .idea = "ask everyone; an earlier requester defers its reply until it leaves",
    .source = "Ricart and Agrawala 1981",
    .message_names =
        {[REQUEST] = "request", [REPLY] = "reply", [REQUEST_SHARED] = "request-shared"},
    .guarantees = GUARANTEE_CAUSAL_ORDER,
    .costs = costs,
    .formulas = {.messages = "2(N-1)", .client_delay = "2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .request_shared = request_shared,
    .defers_writer = wanted,
    .wanted = wanted,
    .max_bypass = protocol_bypass_once_each,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};
