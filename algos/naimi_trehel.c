/*
 * M. Naimi, M. Trehel and A. Arnold, "A log(N) distributed mutual exclusion algorithm based on
 * path reversal", JPDC 34(1), 1996.
 *
 * Each rank points at the rank that it believes asked last. A request follows these pointers to
 * the true last requester, and turns each one that it passes toward its own origin, which keeps
 * paths short. The waiting ranks form a queue through `next`, and the token travels down it.
 */
#include "algos/protocol.h"

enum { REQUEST, TOKEN };

typedef struct state {
    int32_t last; /* NOBODY: this rank asked last */
    int32_t next;
    bool has_token;
    bool requesting; /* from request to release */
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->has_token = env->rank == env->home;
    self->last = self->has_token ? NOBODY : env->home;
    self->next = NOBODY;
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = true;
    if (self->has_token) {
        protocol_grant(env);
        return;
    }
    int32_t origin = env->rank;
    protocol_send(env, self->last, REQUEST, &origin, sizeof origin);
    self->last = NOBODY;
}

static void pass_token(state *self, protocol_env *env, int to) {
    PROTOCOL_EXPECT(env, self->has_token);
    self->has_token = false;
    protocol_send(env, to, TOKEN, NULL, 0);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = false;
    if (self->next != NOBODY)
        pass_token(self, env, self->next);
    self->next = NOBODY;
}

static void on_request(state *self, protocol_env *env, int32_t origin) {
    if (self->last != NOBODY)
        protocol_send(env, self->last, REQUEST, &origin, sizeof origin);
    else if (self->requesting)
        self->next = origin;
    else
        pass_token(self, env, origin);
    self->last = origin;
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST) {
        on_request(self, env, *(const int32_t *)received->payload);
        return;
    }
    PROTOCOL_EXPECT(env, self->requesting && !self->has_token);
    self->has_token = true;
    protocol_grant(env);
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->next != NOBODY;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

static protocol_costs costs(const protocol_env *env) {
    double longest = env->ranks > 1 ? env->ranks : 0;
    return (protocol_costs){
        .messages = {0, longest}, .client_delay = {0, longest}, .sync_delay = {1, 1}};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->has_token, "token");
    describe_if(out, self->last != NOBODY, "last=%d", self->last);
    describe_if(out, self->next != NOBODY, "next=%d", self->next);
}

static void describe_payload(const message *sent, const protocol_env *env, description *out) {
    if (sent->type == REQUEST)
        describe_part(out, "origin=%d", *(const int32_t *)sent->payload);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->has_token;
    picture_add_link(out, LINK_ARROW, self->last, "last");
    picture_add_link(out, LINK_ARROW, self->next, "next");
}

const protocol naimi_trehel_protocol = {
    .name = "naimi-trehel",
    .family = "token",
    .idea = "requests reverse the path toward the last requester",
    .source = "Naimi, Trehel and Arnold 1996",
    .message_names = {[REQUEST] = "request", [TOKEN] = "token"},
    .token_messages = 1 << TOKEN,
    .costs = costs,
    .formulas = {.messages = "0 to N; mean H(N-1)",
                 .client_delay = "0 to N; mean H(N-1)",
                 .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = protocol_rank_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .describe_state = describe_state,
    .describe_payload = describe_payload,
    .describe_links = describe_links,
};
