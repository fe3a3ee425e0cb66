/*
 * I. Suzuki and T. Kasami, "A distributed mutual exclusion algorithm", ACM TOCS 3(4), 1985.
 *
 * A rank without the token broadcasts a numbered request, and every rank notes the highest number
 * from each. The token carries a queue, and the number of each rank's last request that it has
 * dealt with; the holder queues the ranks whose noted number is higher.
 *
 * The paper queues them at the release, and updates a rank's number in the token when that rank
 * leaves. Here both happen as soon as the holder knows of a request, so nothing searches the queue
 * and a holder that re-enters scans nothing.
 */
#include "algos/support/timestamp.h"

#include <string.h>

enum { REQUEST, TOKEN };

typedef struct state {
    int32_t queue_length;
    bool has_token;
    bool inside;
    /* The paper's RN. The token follows as it is sent: LN, then the queue. */
    uint64_t requested[];
} state;

static uint64_t *dealt_with(state *self, const protocol_env *env) {
    return &self->requested[env->ranks];
}

static int32_t *queue(state *self, const protocol_env *env) {
    return (int32_t *)&dealt_with(self, env)[env->ranks];
}

static size_t token_size(const protocol_env *env, int queue_length) {
    return env->ranks * sizeof(uint64_t) + queue_length * sizeof(int32_t);
}

static int queue_length_in(const message *token, const protocol_env *env) {
    return (int)((token->size - token_size(env, 0)) / sizeof(int32_t));
}

static void start(void *memory, protocol_env *env) {
    ((state *)memory)->has_token = env->rank == env->home;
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
    uint64_t number = ++self->requested[env->rank];
    protocol_send_to_others(env, REQUEST, &number, sizeof number);
}

static void queue_if_new(state *self, const protocol_env *env, int rank) {
    if (self->requested[rank] <= dealt_with(self, env)[rank])
        return;
    dealt_with(self, env)[rank] = self->requested[rank];
    queue(self, env)[self->queue_length++] = rank;
}

static void serve_queue(state *self, protocol_env *env) {
    if (self->inside || self->queue_length == 0)
        return;
    int32_t *waiters = queue(self, env);
    int next = waiters[0];
    int rest = self->queue_length - 1;
    memmove(waiters, waiters + 1, rest * sizeof *waiters);
    protocol_send(env, next, TOKEN, dealt_with(self, env), token_size(env, rest));
    memset(dealt_with(self, env), 0, token_size(env, self->queue_length));
    self->queue_length = 0;
    self->has_token = false;
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->inside = false;
    serve_queue(self, env);
}

static void on_token(state *self, protocol_env *env, const message *token) {
    PROTOCOL_EXPECT(env, !self->has_token);
    memcpy(dealt_with(self, env), token->payload, token->size);
    self->queue_length = queue_length_in(token, env);
    self->has_token = true;
    for (int rank = 0; rank < env->ranks; rank++)
        queue_if_new(self, env, rank);
    enter(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    if (received->type == TOKEN) {
        on_token(self, env, received);
        return;
    }
    clock_receive(&self->requested[received->from], received);
    if (self->has_token) {
        queue_if_new(self, env, received->from);
        serve_queue(self, env);
    }
}

static bool wanted(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->queue_length > 0;
}

static size_t max_payload(const protocol_env *env) {
    return token_size(env, env->ranks);
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(uint64_t) + max_payload(env);
}

static protocol_costs costs(const protocol_env *env) {
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {0, env->ranks},
                              .client_delay = {0, 2},
                              .sync_delay = {1, 1},
                              .saturated_messages = {env->ranks, env->ranks}});
}

static void describe_token(const uint64_t *token, int queue_length, const protocol_env *env,
                           description *out) {
    describe_counters(out, "LN", token, env->ranks);
    for (int i = 0; i < queue_length; i++)
        describe_item(out, "queue", true, "%d", ((const int32_t *)&token[env->ranks])[i]);
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_counters(out, "RN", self->requested, env->ranks);
    describe_if(out, self->has_token, "token");
    if (self->has_token)
        describe_token(&self->requested[env->ranks], self->queue_length, env, out);
}

static void describe_payload(const message *sent, const protocol_env *env, description *out) {
    if (sent->type == TOKEN)
        describe_token(sent->payload, queue_length_in(sent, env), env, out);
    else
        describe_part(out, "number=%" PRIu64, *(const uint64_t *)sent->payload);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    out->has_token = self->has_token;
    for (int i = 0; i < self->queue_length; i++)
        picture_add_link(out, LINK_ARROW, queue((state *)self, env)[i], i ? "queued" : "next");
}

const protocol suzuki_kasami_protocol = {
    .name = "suzuki-kasami",
    .family = "token",
    .idea = "requests are broadcast, and the token carries the queue",
    .source = "Suzuki and Kasami 1985",
    .message_names = {[REQUEST] = "request", [TOKEN] = "token"},
    .token_messages = 1 << TOKEN,
    .replaceable_messages = 1 << REQUEST,
    .costs = costs,
    .formulas = {.messages = "0 or N; mean N-1", .client_delay = "0 or 2", .sync_delay = "1"},
    .state_size = state_size,
    .max_payload = max_payload,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .wanted = wanted,
    .max_bypass = protocol_bypass_once_each,
    .describe_state = describe_state,
    .describe_payload = describe_payload,
    .describe_links = describe_links,
};
