/*
 * An MCS queue (mcs.c) made of messages. The home rank knows who asked last, and tells that rank of
 * its successor. The token goes straight from each rank to the next, and stays where nobody
 * follows.
 *
 * A request passes through two ranks however many there are, and both have had messages lately, so
 * their progress threads take short naps. Path reversal leads through ranks that have long been
 * idle.
 *
 * A token that is given to a try leaves the queue behind, and the home does not hear of it. The
 * rank that the home takes for the last sends its successor after the token.
 */
#include "algos/protocol.h"

enum { REQUEST, SUCCESSOR, TOKEN, GIVEN_TOKEN, FOLLOWER };

typedef struct state {
    int32_t tail; /* on the home rank */
    int32_t next;
    int32_t sent_to; /* the token, last time; this rank while it is here */
    bool has_token;
    bool requesting; /* from request to release */
    bool was_given;  /* the token that is here came for a try */
    bool stands_in;  /* the next successor is that of a token which this rank gave away */
} state;

static void start(void *memory, protocol_env *env) {
    *(state *)memory = (state){.tail = env->home,
                               .next = NOBODY,
                               .sent_to = env->home,
                               .has_token = env->rank == env->home};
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
    self->has_token = self->was_given = false;
    self->sent_to = self->next;
    self->next = NOBODY;
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = false;
    pass_token_if_wanted(self, env);
}

static void give_token(void *memory, protocol_env *env, int to) {
    state *self = memory;
    PROTOCOL_EXPECT(env, self->has_token && !self->requesting && self->next == NOBODY);
    protocol_send(env, to, GIVEN_TOKEN, NULL, 0);
    self->stands_in |= !self->was_given;
    self->has_token = self->was_given = false;
    self->sent_to = to;
}

static token_view find_token(const void *memory, const protocol_env *env) {
    const state *self = memory;
    return (token_view){self->sent_to, self->requesting, self->requesting && !self->has_token};
}

static void on_successor(state *self, protocol_env *env, const message *received) {
    int32_t successor = *(const int32_t *)received->payload;
    bool follows_token = received->type == FOLLOWER || self->stands_in;
    self->stands_in &= received->type == FOLLOWER;
    if (follows_token && !self->has_token) {
        protocol_send(env, self->sent_to, FOLLOWER, &successor, sizeof successor);
        return;
    }
    self->next = successor;
    pass_token_if_wanted(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST) {
        int32_t origin = received->from;
        protocol_send(env, self->tail, SUCCESSOR, &origin, sizeof origin);
        self->tail = origin;
    } else if (received->type == SUCCESSOR || received->type == FOLLOWER) {
        on_successor(self, env, received);
    } else {
        self->was_given = received->type == GIVEN_TOKEN;
        PROTOCOL_EXPECT(env, self->requesting != self->was_given && !self->has_token);
        self->has_token = true;
        self->sent_to = env->rank;
        if (self->requesting)
            protocol_grant(env);
    }
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->next != NOBODY;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

static protocol_costs costs(const protocol_env *env) {
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {0, 3}, .client_delay = {0, 3}, .sync_delay = {1, 1}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->has_token, "token");
    describe_if(out, env->rank == env->home, "tail=%d", self->tail);
    describe_if(out, self->next != NOBODY, "next=%d", self->next);
    describe_if(out, self->stands_in, "gave the token to a try");
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->has_token;
    picture_add_link(out, LINK_ARROW, env->rank == env->home ? self->tail : NOBODY, "tail");
    picture_add_link(out, LINK_ARROW, self->next, "next");
}

const protocol token_queue_protocol = {
    .name = "token-queue",
    .family = "token",
    .idea = "the home rank links each request behind the last",
    .source = "after Mellor-Crummey and Scott 1991",
    .message_names = {[REQUEST] = "request",
                      [SUCCESSOR] = "successor",
                      [TOKEN] = "token",
                      [GIVEN_TOKEN] = "token-for-try",
                      [FOLLOWER] = "follower"},
    .costs = costs,
    .formulas = {.messages = "0 to 3", .client_delay = "0 to 3", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = protocol_rank_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .find_token = find_token,
    .give_token = give_token,
    .token_messages = 1 << TOKEN | 1 << GIVEN_TOKEN,
    .describe_state = describe_state,
    .describe_links = describe_links,
};
