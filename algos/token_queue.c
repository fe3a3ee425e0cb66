/*
 * An MCS queue (mcs.c) made of messages. The home rank knows who asked last, and tells that rank of
 * its successor. The token goes straight from each rank to the next, and stays where nobody
 * follows.
 *
 * A request passes through two ranks however many there are, and both have had messages lately, so
 * their progress threads take short naps. Path reversal leads through ranks that have long been
 * idle.
 */
#include "algos/protocol.h"

enum { REQUEST, SUCCESSOR, TOKEN };

typedef struct state {
    int32_t tail; /* on the home rank */
    int32_t next;
    bool has_token;
    bool requesting; /* from request to release */
} state;

static void start(void *memory, protocol_env *env) {
    *(state *)memory =
        (state){.tail = env->home, .next = NOBODY, .has_token = env->rank == env->home};
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = true;
    if (self->has_token)
        protocol_grant(env);
    else
        protocol_send(env, env->home, REQUEST, NULL, 0);
}

static void pass_token_if_wanted(state *self, protocol_env *env) {
    if (self->requesting || self->next == NOBODY)
        return;
    PROTOCOL_EXPECT(env, self->has_token);
    protocol_send(env, self->next, TOKEN, NULL, 0);
    self->has_token = false;
    self->next = NOBODY;
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = false;
    pass_token_if_wanted(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST) {
        int32_t origin = received->from;
        protocol_send(env, self->tail, SUCCESSOR, &origin, sizeof origin);
        self->tail = origin;
    } else if (received->type == SUCCESSOR) {
        self->next = *(const int32_t *)received->payload;
        pass_token_if_wanted(self, env);
    } else {
        PROTOCOL_EXPECT(env, self->requesting && !self->has_token);
        self->has_token = true;
        protocol_grant(env);
    }
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->next != NOBODY;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

static size_t max_payload(const protocol_env *env) {
    return sizeof(int32_t);
}

static protocol_costs costs(const protocol_env *env) {
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {0, 3}, .client_delay = {0, 3}, .sync_delay = {1, 1}});
}

/* A part of `auto`, and not in the registry. */
const protocol token_queue_protocol = {
    .name = "token-queue",
    .family = "token",
    .idea = "the home rank links each request behind the last",
    .source = "after Mellor-Crummey and Scott 1991",
    .message_names = {[REQUEST] = "request", [SUCCESSOR] = "successor", [TOKEN] = "token"},
    .costs = costs,
    .state_size = state_size,
    .max_payload = max_payload,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
};
