/*
 * O. S. F. Carvalho and G. Roucairol, "On mutual exclusion in computer networks", CACM 26(2), 1983.
 *
 * Ricart and Agrawala's algorithm, but a reply is a permission that stays good until its giver
 * asks for it back. A rank asks only for those that it lacks, and re-enters for free while nobody
 * else wants the lock. Singhal's algorithm, at the end of this file, differs only in its start.
 */
#include "algos/support/timestamp.h"

enum { REQUEST, REPLY };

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
    protocol_send(env, peer, REQUEST, &self->asked_at, sizeof self->asked_at);
}

static void permit(state *self, protocol_env *env, int peer) {
    self->permissions -= self->peers[peer].permits;
    self->peers[peer].permits = false;
    protocol_send(env, peer, REPLY, NULL, 0);
}

static void note_permission(state *self, int peer) {
    self->peers[peer].permits = true;
    self->permissions++;
}

static void request(void *memory, protocol_env *env) {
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

static void release(void *memory, protocol_env *env) {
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

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST) {
        on_request(self, env, received->from, clock_receive(&self->clock, received));
        return;
    }
    PROTOCOL_EXPECT(env, self->asked_at && !self->peers[received->from].permits);
    note_permission(self, received->from);
    if (has_all(self, env))
        protocol_grant(env);
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->deferred_count > 0;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(peer_state);
}

static protocol_costs costs(const protocol_env *env) {
    double all = 2.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {0, all},
                                                             .client_delay = {0, 2},
                                                             .sync_delay = {1, 1},
                                                             .saturated_messages = {all, all}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_part(out, "clock=%" PRIu64, self->clock);
    describe_if(out, self->asked_at, "asked at t=%" PRIu64, self->asked_at);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "permitted by", self->peers[peer].permits, "%d", peer);
    for (int peer = 0; peer < env->ranks; peer++)
        describe_item(out, "deferred", self->peers[peer].deferred, "%d", peer);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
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
    .message_names = {[REQUEST] = "request", [REPLY] = "reply"},
    .costs = costs,
    .formulas = {.messages = "0 to 2(N-1)", .client_delay = "0 or 2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};

/*
 * M. Singhal, "A dynamic information-structure mutual exclusion algorithm for distributed
 * systems", IEEE TPDS 3(1), 1992.
 *
 * Of any two ranks, exactly one must ask the other. The request sets start as a staircase: the
 * home asks nobody, the next rank asks the home, and the last asks everyone. A rank that enters
 * moves to the foot of the stairs, so frequent users ask few others.
 *
 * The rules are those above: the paper's request set is the peers whose permission a rank lacks,
 * and its inform set the peers that the rank has deferred.
 */
static void start_as_staircase(void *memory, protocol_env *env) {
    for (int above = (env->rank + 1) % env->ranks; above != env->home;
         above = (above + 1) % env->ranks)
        note_permission(memory, above);
}

const protocol singhal_protocol = {
    .name = "singhal",
    .family = "permission",
    .idea = "request sets form a staircase, on which frequent users ask few others",
    .source = "Singhal 1992",
    .message_names = {[REQUEST] = "request", [REPLY] = "reply"},
    .costs = costs,
    .formulas = {.messages = "0 to 2(N-1); mean N-1", .client_delay = "0 or 2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .start = start_as_staircase,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};
