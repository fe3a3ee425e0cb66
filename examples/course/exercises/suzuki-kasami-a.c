/* Suzuki-Kasami. A rank without the token broadcasts a numbered request. The token carries the
 * queue of waiting ranks, and for each rank the last number that was put into that queue. */
#include <dmutex/protocol.h>

#include <string.h>

enum { REQUEST, TOKEN };
enum { MOST_RANKS = 64 };

typedef struct token {
    uint32_t last_queued[MOST_RANKS];
    uint8_t queue[MOST_RANKS];
    uint32_t queue_length;
} token;

typedef struct state {
    uint32_t requested[MOST_RANKS];
    token token;
    bool has_token;
    bool inside;
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    PROTOCOL_EXPECT(env, env->ranks <= MOST_RANKS);
    self->has_token = env->rank == env->home;
}

static void enter(state *self, protocol_env *env) {
    self->inside = true;
    protocol_grant(env);
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    if (self->has_token) {
        enter(self, env);
        return;
    }
    uint32_t number = ++self->requested[env->rank];
    protocol_send_to_others(env, REQUEST, &number, sizeof number);
}

static void queue_new_requests(state *self, const protocol_env *env) {
    token *held = &self->token;
    for (int rank = 0; rank < env->ranks; rank++) {
        if (self->requested[rank] <= held->last_queued[rank])
            continue;
        held->last_queued[rank] = self->requested[rank];
        held->queue[held->queue_length++] = (uint8_t)rank;
    }
}

static void serve_queue(state *self, protocol_env *env) {
    token *held = &self->token;
    queue_new_requests(self, env);
    if (self->inside || held->queue_length == 0)
        return;
    int next = held->queue[0];
    memmove(held->queue, held->queue + 1, --held->queue_length);
    held->queue[held->queue_length] = 0;
    protocol_send(env, next, TOKEN, held, sizeof *held);
    *held = (token){0};
    self->has_token = false;
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->inside = false;
    serve_queue(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == TOKEN) {
        self->token = *(const token *)received->payload;
        self->has_token = true;
        enter(self, env);
    }
    if (!self->has_token)
        return;
    if (received->type == REQUEST)
        self->requested[received->from] = *(const uint32_t *)received->payload;
    serve_queue(self, env);
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state);
}

static size_t max_payload(const protocol_env *env) {
    return sizeof(token);
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "requested", true, "%" PRIu32, self->requested[rank]);
    describe_if(out, self->has_token, "token");
    for (uint32_t i = 0; i < self->token.queue_length; i++)
        describe_item(out, "queue", true, "%d", self->token.queue[i]);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->has_token;
}

static const protocol suzuki_kasami = {
    .name = "suzuki-kasami-a",
    .message_names = {[REQUEST] = "request", [TOKEN] = "token"},
    .costs = costs,
    .state_size = state_size,
    .max_payload = max_payload,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .describe_state = describe_state,
    .describe_links = describe_links,
};

DMUTEX_EXPORT_PROTOCOL(suzuki_kasami);
