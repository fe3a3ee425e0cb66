/*
 * G. Le Lann, "Distributed systems: towards a formal approach", IFIP Congress, 1977.
 *
 * A token circulates for ever. A rank that wants the lock keeps the token for one critical
 * section; any other passes it on, at once or after a pause that spares the network.
 */
#include "algos/protocol.h"

enum { TOKEN };
enum { RING, PAUSE };
enum { BY_RANK, BY_PLACEMENT };

typedef struct state {
    bool waiting;
    bool inside;
    bool token_rests; /* here, unused */
} state;

static const param_spec params[] = {
    [RING] = {.name = "ring",
              .help = "the order of the ring; placement visits each node once a round",
              .fallback = "rank",
              .kind = PARAM_CHOICE,
              .words =
                  (const char *const[]){[BY_RANK] = "rank", [BY_PLACEMENT] = "placement", NULL}},
    [PAUSE] = {.name = "pause",
               .help = "how long a rank keeps a token that it does not need",
               .fallback = "0",
               .kind = PARAM_DURATION},
    {NULL},
};

static int successor(const protocol_env *env) {
    if (env->params[RING] == BY_RANK)
        return (env->rank + 1) % env->ranks;
    return env->placement->by_node[(env->placement->position[env->rank] + 1) % env->ranks];
}

static void pass_token(state *self, protocol_env *env) {
    self->token_rests = env->ranks == 1;
    if (!self->token_rests)
        protocol_send(env, successor(env), TOKEN, NULL, 0);
}

static void take_token(state *self, protocol_env *env) {
    if (self->waiting) {
        self->waiting = self->token_rests = false;
        self->inside = true;
        protocol_grant(env);
    } else if (env->params[PAUSE] > 0) {
        self->token_rests = true;
        protocol_set_timer(env, env->params[PAUSE]);
    } else {
        pass_token(self, env);
    }
}

static void start(void *memory, protocol_env *env) {
    if (env->rank == env->home)
        take_token(memory, env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->waiting = true;
    if (self->token_rests)
        take_token(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->inside = false;
    pass_token(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    take_token(memory, env);
}

static void timer(void *memory, protocol_env *env) {
    state *self = memory;
    if (self->token_rests)
        pass_token(self, env);
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

/* The delays leave out the pauses. */
static protocol_costs costs(const protocol_env *env) {
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {1, INFINITY},
                                                             .client_delay = {0, env->ranks},
                                                             .sync_delay = {1, env->ranks - 1},
                                                             .saturated_messages = {1, 1}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->waiting, "wants the token");
    describe_if(out, self->inside, "token");
    describe_if(out, self->token_rests, "token rests here");
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->token_rests || self->inside;
    picture_add_link(out, LINK_RING, successor(env), "");
}

const protocol token_ring_protocol = {
    .name = "token-ring",
    .family = "token",
    .idea = "a token circulates, wanted or not",
    .source = "Le Lann 1977",
    .params = params,
    .message_names = {[TOKEN] = "token"},
    .token_messages = 1 << TOKEN,
    .traits = TRAIT_NEVER_QUIET,
    .costs = costs,
    .formulas = {.messages = "1 or more", .client_delay = "0 to N", .sync_delay = "1 to N-1"},
    .state_size = state_size,
    .max_payload = protocol_no_bytes,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .timer = timer,
    .max_bypass = protocol_bypass_once_each,
    .describe_state = describe_state,
    .describe_links = describe_links,
};
