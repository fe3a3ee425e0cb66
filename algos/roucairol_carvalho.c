/*
 * O. S. F. Carvalho and G. Roucairol, "On mutual exclusion in computer networks", CACM 26(2), 1983.
 *
 * Ricart and Agrawala's algorithm, but a reply is a permission that stays good until its giver
 * asks for it back. A rank asks only for those that it lacks, and re-enters for free while nobody
 * else wants the lock.
 */
#include "algos/roucairol_carvalho.h"

typedef struct peer_state {
    bool permits;
    bool deferred;
} peer_state;

typedef struct state {
    uint64_t clock;    /* first, for timestamp_clock */
    uint64_t asked_at; /* from request to release; otherwise 0 */
    int32_t permissions;
    int32_t deferred_count;
    peer_state peers[];
} state;

static bool has_all(const state *self, const protocol_env *env) {
    return self->permissions == env->ranks - 1;
}

static void ask(state *self, protocol_env *env, int peer) {
    protocol_send(env, peer, PERMISSION_REQUEST, &self->asked_at, sizeof self->asked_at);
}

static void permit(state *self, protocol_env *env, int peer) {
    self->permissions -= self->peers[peer].permits;
    self->peers[peer].permits = false;
    protocol_send(env, peer, PERMISSION_REPLY, NULL, 0);
}

void permissions_endow(void *memory, int peer) {
    state *self = memory;
    self->peers[peer].permits = true;
    self->permissions++;
}

void permissions_request(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = ++self->clock;
    if (has_all(self, env)) {
        protocol_grant(env);
        return;
    }
    for (int peer = 0; peer < env->ranks; peer++)
        if (peer != env->rank && !self->peers[peer].permits)
            ask(self, env, peer);
}

void permissions_release(void *memory, protocol_env *env) {
    state *self = memory;
    self->asked_at = 0;
    for (int peer = 0; self->deferred_count > 0; peer++) {
        if (!self->peers[peer].deferred)
            continue;
        self->peers[peer].deferred = false;
        self->deferred_count--;
        permit(self, env, peer);
    }
}

static void on_request(state *self, protocol_env *env, int peer, uint64_t time) {
    /* A rank inside may have entered on old permissions, past an earlier request. */
    if (self->asked_at && (has_all(self, env) || precedes(self->asked_at, env->rank, time, peer))) {
        PROTOCOL_EXPECT(env, !self->peers[peer].deferred);
        self->deferred_count += !self->peers[peer].deferred;
        self->peers[peer].deferred = true;
        return;
    }
    bool counted_on_it = self->asked_at && self->peers[peer].permits;
    permit(self, env, peer);
    /* With the first timestamp: a newer one would rank this request differently at each peer. */
    if (counted_on_it)
        ask(self, env, peer);
}

void permissions_receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == PERMISSION_REQUEST) {
        on_request(self, env, received->from, clock_receive(&self->clock, received));
        return;
    }
    PROTOCOL_EXPECT(env, self->asked_at && !self->peers[received->from].permits);
    permissions_endow(self, received->from);
    if (has_all(self, env))
        protocol_grant(env);
}

bool permissions_wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->deferred_count > 0;
}

size_t permissions_state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(peer_state);
}

protocol_costs permissions_costs(const protocol_env *env) {
    double all = 2.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {0, all},
                                                             .client_delay = {0, 2},
                                                             .sync_delay = {1, 1},
                                                             .saturated_messages = {all, all}});
}

void permissions_describe(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "clock=%" PRIu64, self->clock);
    describe_if(out, self->asked_at, "asked at t=%" PRIu64, self->asked_at);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "permitted by", self->peers[peer].permits, "%d", peer);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->peers[peer].deferred, "%d", peer);
}

void permissions_describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int peer = 0; peer < env->ranks; peer++) {
        if (peer != env->rank && !self->peers[peer].permits)
            picture_add_link(out, LINK_MEMBER, peer, "must ask");
        if (self->peers[peer].deferred)
            picture_add_link(out, LINK_ARROW, peer, "defers");
    }
}

const protocol roucairol_carvalho_protocol = {
    .name = "roucairol-carvalho",
    .family = "permission",
    .idea = "a permission is kept until its giver asks for it back",
    .source = "Carvalho and Roucairol 1983",
    .message_names = {PERMISSION_MESSAGE_NAMES},
    .costs = permissions_costs,
    .formulas = {.messages = "0 to 2(N-1)", .client_delay = "0 or 2", .sync_delay = "1"},
    .state_size = permissions_state_size,
    .max_payload = timestamp_size,
    .request = permissions_request,
    .release = permissions_release,
    .receive = permissions_receive,
    .wanted = permissions_wanted,
    .clock = timestamp_clock,
    .describe_state = permissions_describe,
    .describe_payload = describe_timestamp,
    .describe_links = permissions_describe_links,
};
