/*
 * K. Raymond, "A distributed algorithm for multiple entries to a critical section", Information
 * Processing Letters 30(4), 1989.
 *
 * Ricart and Agrawala's algorithm as a counting semaphore: a rank enters once N - k others have
 * replied, since then at most k - 1 can be inside. The remaining replies come late, perhaps during
 * a later request; so a peer's permission counts only when it owes no reply at all.
 */
#include "algos/support/timestamp.h"

enum { REQUEST, REPLY };

typedef struct peer_state {
    uint64_t unanswered; /* this rank's requests to the peer */
    uint64_t deferred;   /* the peer's requests to this rank; one reply answers them all */
} peer_state;

typedef struct state {
    uint64_t clock;    /* first, for timestamp_clock */
    uint64_t asked_at; /* while waiting; otherwise 0 */
    int32_t permissions;
    bool inside;
    peer_state peers[];
} state;

static const param_spec params[] = {
    {.name = "k",
     .help = "how many ranks may hold the lock at once",
     .fallback = "2",
     .kind = PARAM_INTEGER,
     .min = 1,
     .max = INT32_MAX},
    {NULL},
};

static int holders(const protocol_env *env) {
    return env->params[0] < env->ranks ? (int)env->params[0] : env->ranks;
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    if (holders(env) == env->ranks) {
        protocol_grant(env);
        return;
    }
    self->asked_at = ++self->clock;
    for (int peer = 0; peer < env->ranks; peer++)
        self->peers[peer].unanswered += peer != env->rank;
    protocol_send_to_others(env, REQUEST, &self->asked_at, sizeof self->asked_at);
}

static void reply(protocol_env *env, int to, uint64_t answered) {
    protocol_send(env, to, REPLY, &answered, sizeof answered);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->inside = false;
    for (int peer = 0; peer < env->ranks; peer++) {
        if (self->peers[peer].deferred)
            reply(env, peer, self->peers[peer].deferred);
        self->peers[peer].deferred = 0;
    }
}

static void on_reply(state *self, protocol_env *env, peer_state *peer, uint64_t answered) {
    peer->unanswered -= answered;
    if (!self->asked_at || peer->unanswered > 0)
        return;
    if (++self->permissions < env->ranks - holders(env))
        return;
    self->permissions = 0;
    self->asked_at = 0;
    self->inside = true;
    protocol_grant(env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    if (received->type == REPLY) {
        on_reply(self, env, &self->peers[peer], *(const uint64_t *)received->payload);
        return;
    }
    uint64_t time = clock_receive(&self->clock, received);
    if (self->inside || (self->asked_at && precedes(self->asked_at, env->rank, time, peer)))
        self->peers[peer].deferred++;
    else
        reply(env, peer, 1);
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(peer_state);
}

static protocol_costs costs(const protocol_env *env) {
    if (holders(env) == env->ranks)
        return (protocol_costs){0};
    double others = env->ranks - 1;
    return (protocol_costs){.messages = {others + env->ranks - holders(env), 2 * others},
                            .client_delay = {2, 2},
                            .sync_delay = {1, 1},
                            .light_messages = {2 * others, 2 * others}};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "clock=%" PRIu64, self->clock);
    describe_if(out, self->asked_at, "asked at t=%" PRIu64 ", permissions=%d/%d", self->asked_at,
                self->permissions, env->ranks - holders(env));
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "awaits", self->peers[peer].unanswered, "%d", peer);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->peers[peer].deferred, "%d", peer);
}

static void describe_payload(const message *sent, const protocol_env *env, description *out) {
    describe_part(out, "%s=%" PRIu64, sent->type == REQUEST ? "t" : "answers",
                  *(const uint64_t *)sent->payload);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int peer = 0; peer < env->ranks; peer++)
        if (self->peers[peer].deferred)
            picture_add_link(out, LINK_ARROW, peer, "defers");
}

const protocol k_mutex_protocol = {
    .name = "k-mutex",
    .family = "permission",
    .idea = "a counting semaphore: enter on N - k permissions",
    .source = "Raymond 1989",
    .params = params,
    .message_names = {[REQUEST] = "request", [REPLY] = "reply"},
    .replaceable_messages = 1 << REQUEST,
    .costs = costs,
    .formulas = {.messages = "2(N-1)", .client_delay = "2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .holders = holders,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_payload,
    .describe_links = describe_links,
};
