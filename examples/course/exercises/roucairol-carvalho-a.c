/* Roucairol-Carvalho. A reply is a permission, which stays good until its giver asks for it back.
 * A rank asks only for the permissions that it lacks. */
#include <dmutex/algos/support/timestamp.h>
#include <dmutex/protocol.h>

enum { REQUEST, REPLY };

typedef struct peer_state {
    bool permits, is_deferred;
} peer_state;

typedef struct state {
    uint64_t clock;
    uint64_t asked_at; /* from request to release; otherwise 0 */
    bool inside;
    peer_state peers[];
} state;

static void try_to_enter(state *self, protocol_env *env) {
    for (int peer = 0; peer < env->ranks; peer++)
        if (peer != env->rank && !self->peers[peer].permits)
            return;
    self->inside = true;
    protocol_grant(env);
}

static void ask(state *self, protocol_env *env, int peer) {
    protocol_send(env, peer, REQUEST, &self->asked_at, sizeof self->asked_at);
}

static void permit(state *self, protocol_env *env, int peer) {
    self->peers[peer].permits = self->peers[peer].is_deferred = false;
    protocol_send(env, peer, REPLY, NULL, 0);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = ++self->clock;
    for (int peer = 0; peer < env->ranks; peer++)
        if (peer != env->rank && !self->peers[peer].permits)
            ask(self, env, peer);
    try_to_enter(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = 0;
    self->inside = false;
    for (int peer = 0; peer < env->ranks; peer++)
        if (self->peers[peer].is_deferred)
            permit(self, env, peer);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    if (received->type == REPLY) {
        self->peers[peer].permits = true;
        try_to_enter(self, env);
        return;
    }
    uint64_t time = clock_receive(&self->clock, received);
    if (self->inside || (self->asked_at && precedes(self->asked_at, env->rank, time, peer)))
        self->peers[peer].is_deferred = true;
    else
        permit(self, env, peer);
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(peer_state);
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->asked_at, "asked at t=%" PRIu64, self->asked_at);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "permitted by", self->peers[peer].permits, "%d", peer);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->peers[peer].is_deferred, "%d", peer);
}

static const protocol roucairol_carvalho = {
    .name = "roucairol-carvalho-a",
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

DMUTEX_EXPORT_PROTOCOL(roucairol_carvalho);
