/*
 * K. Raymond, "A tree-based algorithm for distributed mutual exclusion", ACM TOCS 7(1), 1989.
 *
 * The ranks form a fixed tree, and each points at the neighbour on the token's side. A rank queues
 * the neighbours that ask, itself among them, and asks once on behalf of them all. The token
 * retraces the requests, and turns each edge that it crosses.
 */
#include "algos/support/rank_queue.h"
#include "algos/support/tree.h"

enum { REQUEST, TOKEN };

typedef struct state {
    int32_t holder; /* this rank, or the neighbour toward the token */
    bool in_use;
    bool asked;
    rank_queue queue;
    int32_t slots[];
} state;

static const param_spec params[] = {
    {.name = "tree",
     .help = "the spanning tree; placement crosses between nodes least",
     .fallback = "binary",
     .kind = PARAM_CHOICE,
     .words = (const char *const[]){[TREE_BINARY] = "binary",
                                    [TREE_LINE] = "line",
                                    [TREE_STAR] = "star",
                                    [TREE_PLACEMENT] = "placement",
                                    NULL}},
    {NULL},
};

static tree_shape shape(const protocol_env *env) {
    return (tree_shape)env->params[0];
}

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->holder = env->rank == env->home ? env->rank : tree_parent(shape(env), env);
    self->queue.capacity = tree_degree(shape(env), env) + 1;
}

static void assign_privilege(state *self, protocol_env *env) {
    if (self->holder != env->rank || self->in_use || self->queue.length == 0)
        return;
    self->holder = rank_queue_pop(&self->queue, self->slots);
    self->asked = false;
    self->in_use = self->holder == env->rank;
    if (self->in_use)
        protocol_grant(env);
    else
        protocol_send(env, self->holder, TOKEN, NULL, 0);
}

static void make_request(state *self, protocol_env *env) {
    if (self->holder == env->rank || self->asked || self->queue.length == 0)
        return;
    self->asked = true;
    protocol_send(env, self->holder, REQUEST, NULL, 0);
}

/* Every event ends with the paper's two routines. */
static void advance(state *self, protocol_env *env) {
    assign_privilege(self, env);
    make_request(self, env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    rank_queue_push(&self->queue, self->slots, env, env->rank);
    advance(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->in_use = false;
    advance(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == REQUEST)
        rank_queue_push(&self->queue, self->slots, env, received->from);
    else
        self->holder = env->rank;
    advance(self, env);
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->queue.length > 0;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + (tree_degree(shape(env), env) + (size_t)1) * sizeof(int32_t);
}

/* Saturated, the token tours the tree: each edge twice, with a request each time, for N entries. */
static protocol_costs costs(const protocol_env *env) {
    double longest = tree_longest_path(shape(env), env);
    double tour = 4.0 * (env->ranks - 1) / env->ranks;
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {0, 2 * longest},
                                                             .client_delay = {0, 2 * longest},
                                                             .sync_delay = {1, longest},
                                                             .saturated_messages = {tour, tour}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->holder == env->rank, "token");
    describe_if(out, self->holder != env->rank, "holder=%d", self->holder);
    describe_if(out, self->asked, "asked");
    rank_queue_describe(&self->queue, self->slots, out);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->holder == env->rank;
    picture_add_link(out, LINK_TREE, tree_parent(shape(env), env), "");
    if (!out->has_token)
        picture_add_link(out, LINK_ARROW, self->holder, "holder");
}

const protocol raymond_protocol = {
    .name = "raymond",
    .family = "token",
    .idea = "requests and the token move along a fixed spanning tree",
    .source = "Raymond 1989",
    .params = params,
    .message_names = {[REQUEST] = "request", [TOKEN] = "token"},
    .token_messages = 1 << TOKEN,
    .costs = costs,
    .formulas = {.messages = "0 to 2D", .client_delay = "0 to 2D", .sync_delay = "1 to D"},
    .state_size = state_size,
    .max_payload = protocol_no_bytes,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .describe_state = describe_state,
    .describe_links = describe_links,
};
