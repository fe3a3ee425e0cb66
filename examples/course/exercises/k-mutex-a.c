/* Ricart-Agrawala for K holders. A rank enters once N-K others have replied, since then at most K-1
 * others can be inside. */
#include <dmutex/algos/support/timestamp.h>
#include <dmutex/protocol.h>

enum { REQUEST, REPLY };
enum { K = 2 };

typedef struct state {
    uint64_t clock;
    uint64_t asked_at; /* while waiting; otherwise 0 */
    int32_t replies;
    bool inside;
    int32_t deferred[]; /* how many replies this rank owes each peer */
} state;

static void try_to_enter(state *self, protocol_env *env) {
    if (!self->asked_at || self->replies < env->ranks - K)
        return;
    self->asked_at = 0;
    self->inside = true;
    protocol_grant(env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = ++self->clock;
    self->replies = 0;
    protocol_send_to_others(env, REQUEST, &self->asked_at, sizeof self->asked_at);
    try_to_enter(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->inside = false;
    for (int peer = 0; peer < env->ranks; peer++)
        for (; self->deferred[peer] > 0; self->deferred[peer]--)
            protocol_send(env, peer, REPLY, NULL, 0);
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
    if (self->inside || (self->asked_at && precedes(self->asked_at, env->rank, time, peer)))
        self->deferred[peer]++;
    else
        protocol_send(env, peer, REPLY, NULL, 0);
}

static int holders(const protocol_env *env) {
    return env->ranks < K ? env->ranks : K;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(int32_t);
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

static const protocol k_mutex = {
    .name = "k-mutex-a",
    .message_names = {[REQUEST] = "request", [REPLY] = "reply"},
    .costs = costs,
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .holders = holders,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
};

DMUTEX_EXPORT_PROTOCOL(k_mutex);
