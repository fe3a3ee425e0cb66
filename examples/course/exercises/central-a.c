/* A coordinator, on the home rank, lends a token to one rank at a time and queues the others. */
#include <dmutex/algos/support/rank_queue.h>
#include <dmutex/protocol.h>

enum { REQUEST, OKAY, RELEASE };

typedef struct state {
    bool has_token;
    rank_queue queue;
    int32_t slots[];
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->has_token = env->rank == env->home;
    self->queue.capacity = env->ranks;
}

static void request(void *memory, protocol_env *env) {
    protocol_send(env, env->home, REQUEST, NULL, 0);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->has_token = false;
    protocol_send(env, env->home, RELEASE, NULL, 0);
}

static void serve_queue(state *self, protocol_env *env) {
    if (!self->has_token || self->queue.length == 0)
        return;
    self->has_token = false;
    protocol_send(env, rank_queue_pop(&self->queue, self->slots), OKAY, NULL, 0);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    switch (received->type) {
    case REQUEST:
        rank_queue_push(&self->queue, self->slots, env, received->from);
        serve_queue(self, env);
        break;
    case OKAY:
        self->has_token = true;
        protocol_grant(env);
        break;
    default:
        self->has_token = true;
        serve_queue(self, env);
    }
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(int32_t);
}

static size_t max_payload(const protocol_env *env) {
    return 0;
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->has_token, "token");
    rank_queue_describe(&self->queue, self->slots, out);
}

static const protocol central = {
    .name = "central-a",
    .message_names = {[REQUEST] = "request", [OKAY] = "okay", [RELEASE] = "release"},
    .costs = costs,
    .state_size = state_size,
    .max_payload = max_payload,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .describe_state = describe_state,
};

DMUTEX_EXPORT_PROTOCOL(central);
