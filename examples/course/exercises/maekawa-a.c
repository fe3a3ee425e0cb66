/* Maekawa. A rank enters with the votes of its voting set. Each rank has one vote, and any two
 * sets have a rank in common. */
#include <dmutex/algos/support/quorum.h>
#include <dmutex/algos/support/rank_queue.h>
#include <dmutex/protocol.h>

enum { REQUEST, VOTE, RELEASE };

typedef struct state {
    int32_t set_size;
    int32_t votes;
    int32_t voted_for;
    rank_queue queue;
    int32_t ranks[]; /* the voting set, and then the queue's slots */
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->set_size = self->queue.capacity = quorum_size(QUORUM_AUTO, env->ranks, env->rank);
    quorum_members(QUORUM_AUTO, env->ranks, env->rank, self->ranks);
    self->voted_for = NOBODY;
}

static void send_to_set(const state *self, protocol_env *env, int type) {
    for (int i = 0; i < self->set_size; i++)
        protocol_send(env, self->ranks[i], type, NULL, 0);
}

static void request(void *memory, protocol_env *env) {
    send_to_set(memory, env, REQUEST);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    self->votes = 0;
    send_to_set(self, env, RELEASE);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int32_t *slots = &self->ranks[self->set_size];
    if (received->type == REQUEST)
        rank_queue_push(&self->queue, slots, env, received->from);
    else if (received->type == RELEASE)
        self->voted_for = NOBODY;
    else if (++self->votes == self->set_size)
        protocol_grant(env);

    if (self->voted_for == NOBODY && self->queue.length > 0) {
        self->voted_for = rank_queue_pop(&self->queue, slots);
        protocol_send(env, self->voted_for, VOTE, NULL, 0);
    }
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + 2 * sizeof(int32_t) * quorum_size(QUORUM_AUTO, env->ranks, env->rank);
}

static size_t max_payload(const protocol_env *env) {
    return 0;
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    for (int i = 0; i < self->set_size; i++)
        describe_item(out, "set", true, "%d", self->ranks[i]);
    describe_if(out, self->votes, "votes=%d/%d", self->votes, self->set_size);
    describe_if(out, self->voted_for != NOBODY, "voted for %d", self->voted_for);
    rank_queue_describe(&self->queue, &self->ranks[self->set_size], out);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int i = 0; i < self->set_size; i++)
        picture_add_link(out, LINK_MEMBER, self->ranks[i], "voting set");
    picture_add_link(out, LINK_ARROW, self->voted_for, "vote");
}

static const protocol maekawa = {
    .name = "maekawa-a",
    .message_names = {[REQUEST] = "request", [VOTE] = "vote", [RELEASE] = "release"},
    .traits = TRAIT_NEEDS_FIFO,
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

DMUTEX_EXPORT_PROTOCOL(maekawa);
