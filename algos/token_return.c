/*
 * Naimi and Trehel's path reversal (naimi_trehel.c), in which a rank's next request can ride on the
 * token that it passes on.
 *
 * Between two busy ranks, each hand-off then costs one message in place of two, and the holder
 * knows of its successor without looking. The request is a guess. If the token comes back before
 * the user has asked, the rank keeps it idle or passes it on, and lets more and more chances go by.
 */
#include "algos/protocol.h"

enum { REQUEST, TOKEN, RETURN_TOKEN, GIVEN_TOKEN };
enum { LONGEST_PAUSE = 63 };

typedef struct state {
    int32_t last; /* NOBODY: this rank asked last */
    int32_t next;
    int32_t sent_to;           /* the token, last time; this rank while it is here */
    uint8_t pause, pause_left; /* in chances to guess */
    bool has_token : 1;
    bool is_queued : 1;   /* the token will come, for the user or for a guess */
    bool requesting : 1;  /* the user, from request to release */
    bool has_entered : 1; /* since the token came */
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->has_token = env->rank == env->home;
    self->last = self->has_token ? NOBODY : env->home;
    self->next = NOBODY;
    self->sent_to = env->home;
}

static void enter(state *self, protocol_env *env) {
    self->has_entered = true;
    protocol_grant(env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = true;
    if (self->has_token) {
        enter(self, env);
    } else if (self->is_queued) {
        self->pause = 0;
    } else {
        int32_t origin = env->rank;
        protocol_send(env, self->last, REQUEST, &origin, sizeof origin);
        self->last = NOBODY;
        self->is_queued = true;
    }
}

/* A request goes to `last`, so it can ride only if that is where the token goes. */
static void pass_token_if_wanted(state *self, protocol_env *env) {
    if (!self->has_token || self->requesting || self->next == NOBODY)
        return;
    bool has_chance = self->has_entered && self->last == self->next;
    self->is_queued = has_chance && !self->pause_left;
    self->pause_left -= has_chance && self->pause_left;
    protocol_send(env, self->next, self->is_queued ? RETURN_TOKEN : TOKEN, NULL, 0);
    self->last = self->is_queued ? NOBODY : self->last;
    self->sent_to = self->next;
    self->next = NOBODY;
    self->has_token = self->has_entered = false;
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->requesting = false;
    pass_token_if_wanted(self, env);
}

static void on_request(state *self, protocol_env *env, int32_t origin) {
    if (self->last != NOBODY)
        protocol_send(env, self->last, REQUEST, &origin, sizeof origin);
    else
        self->next = origin;
    self->last = origin;
}

static void on_token(state *self, protocol_env *env) {
    PROTOCOL_EXPECT(env, self->is_queued && !self->has_token);
    self->has_token = true;
    self->sent_to = env->rank;
    self->is_queued = false;
    if (self->requesting)
        enter(self, env);
    else
        self->pause_left = self->pause = (2 * self->pause + 1) & LONGEST_PAUSE;
}

/* An idle token lies at the root, and the root moves with it. */
static void give_token(void *memory, protocol_env *env, int to) {
    state *self = memory;
    PROTOCOL_EXPECT(env, self->has_token && !self->requesting && self->last == NOBODY);
    protocol_send(env, to, GIVEN_TOKEN, NULL, 0);
    self->last = self->sent_to = to;
    self->has_token = self->has_entered = false;
}

static void on_given_token(state *self, protocol_env *env) {
    PROTOCOL_EXPECT(env, !self->is_queued && !self->has_token);
    self->has_token = true;
    self->sent_to = env->rank;
    self->last = NOBODY;
}

static token_view find_token(const void *memory, const protocol_env *env) {
    const state *self = memory;
    return (token_view){self->sent_to, self->requesting, self->is_queued};
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST)
        on_request(self, env, *(const int32_t *)received->payload);
    else if (received->type == GIVEN_TOKEN)
        on_given_token(self, env);
    else
        on_token(self, env);
    if (received->type == RETURN_TOKEN)
        on_request(self, env, received->from);
    pass_token_if_wanted(self, env);
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->next != NOBODY;
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->has_token, "token");
    describe_if(out, self->last != NOBODY, "last=%d", self->last);
    describe_if(out, self->next != NOBODY, "next=%d", self->next);
    describe_if(out, self->is_queued && !self->requesting, "has guessed");
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

/* An entry may cause a request and a guess, each with its token. */
static protocol_costs costs(const protocol_env *env) {
    double ranks = env->ranks;
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {0, 2 * ranks},
                                                             .client_delay = {0, ranks},
                                                             .sync_delay = {1, ranks - 1}});
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->has_token;
    picture_add_link(out, LINK_ARROW, self->last, "last");
    picture_add_link(out, LINK_ARROW, self->next, "next");
}

const protocol token_return_protocol = {
    .name = "token-return",
    .family = "token",
    .idea = "path reversal, with the next request riding on the token",
    .source = "after Naimi, Trehel and Arnold 1996",
    .message_names = {[REQUEST] = "request",
                      [TOKEN] = "token",
                      [RETURN_TOKEN] = "token-and-request",
                      [GIVEN_TOKEN] = "token-for-try"},
    .traits = TRAIT_GUESSES,
    .costs = costs,
    .formulas = {.messages = "0 to 2N", .client_delay = "0 to N", .sync_delay = "1 to N-1"},
    .state_size = state_size,
    .max_payload = protocol_rank_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .find_token = find_token,
    .give_token = give_token,
    .token_messages = 1 << TOKEN | 1 << RETURN_TOKEN | 1 << GIVEN_TOKEN,
    .describe_state = describe_state,
    .describe_links = describe_links,
};
