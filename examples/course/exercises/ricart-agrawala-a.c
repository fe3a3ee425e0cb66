/* Ricart-Agrawala. A rank broadcasts a request with a timestamp, and enters on N-1 replies. A rank
 * defers its reply to a later request until it leaves. */
#include <dmutex/algos/support/timestamp.h>
#include <dmutex/protocol.h>

enum { REQUEST, REPLY };

typedef struct state {
    uint64_t clock;
    uint64_t asked_at; /* from request to release; otherwise 0 */
    int32_t replies;
    bool inside;
    bool deferred[];
} state;

static void try_to_enter(state *self, protocol_env *env) {
    if (!self->asked_at || self->inside || self->replies < env->ranks - 1)
        return;
    self->replies = 0;
    self->inside = true;
    protocol_grant(env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = ++self->clock;
    for (int peer = 0; peer < env->ranks; peer++)
        protocol_send(env, peer, REQUEST, &self->asked_at, sizeof self->asked_at);
    try_to_enter(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = 0;
    self->inside = false;
    for (int peer = 0; peer < env->ranks; peer++) {
        if (self->deferred[peer])
            protocol_send(env, peer, REPLY, NULL, 0);
        self->deferred[peer] = false;
    }
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    if (received->type == REPLY) {
        self->replies++;
        try_to_enter(self, env);
        return;
    }
    uint64_t time = clock_receive(&self->clock, received);
    if (!self->asked_at || precedes(time, peer, self->asked_at, env->rank))
        protocol_send(env, peer, REPLY, NULL, 0);
    else
        self->deferred[peer] = true;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(bool);
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "replies=%d", self->replies);
    describe_if(out, self->asked_at, "asked at t=%" PRIu64, self->asked_at);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->deferred[peer], "%d", peer);
}

static const protocol ricart_agrawala = {
    .name = "ricart-agrawala-a",
    .message_names = {[REQUEST] = "request", [REPLY] = "reply"},
    .costs = costs,
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
};

DMUTEX_EXPORT_PROTOCOL(ricart_agrawala);
