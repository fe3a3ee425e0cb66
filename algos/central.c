/*
 * The central coordinator, as in G. Coulouris, J. Dollimore and T. Kindberg, "Distributed Systems:
 * Concepts and Design".
 *
 * One rank queues the requests as they arrive, and grants the next when the holder reports its
 * release. The coordinator competes like any other rank, by messages to itself. Readers that
 * are next to each other in the queue are granted together.
 */
#include "algos/support/election.h"
#include "algos/support/rank_queue.h"

enum { REQUEST = ELECTION_TYPES, GRANT, RELEASE, REQUEST_SHARED };

typedef struct state {
    int32_t coordinator;     /* NOBODY until the election ends */
    int32_t request_on_hold; /* its message type, during the election; otherwise 0 */

    /* The coordinator's. */
    int32_t holder; /* a writer */
    int32_t readers;
    rank_queue queue; /* a reader stands in it as the complement of its rank */
    int32_t slots[];
} state;

static void send_election(void *memory, protocol_env *env, int to, int type, int32_t named) {
    protocol_send(env, to, type, &named, sizeof named);
}

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->holder = NOBODY;
    self->queue.capacity = election_may_lead(env) ? env->ranks : 0;
    self->coordinator = election_start(self, env, send_election);
}

static void ask(state *self, protocol_env *env, int type) {
    self->request_on_hold = self->coordinator == NOBODY ? type : 0;
    if (!self->request_on_hold)
        protocol_send(env, self->coordinator, type, NULL, 0);
}

static void request(void *memory, protocol_env *env) {
    ask(memory, env, REQUEST);
}

static void request_shared(void *memory, protocol_env *env) {
    ask(memory, env, REQUEST_SHARED);
}

static void release(void *memory, protocol_env *env) {
    const state *self = memory;
    protocol_send(env, self->coordinator, RELEASE, NULL, 0);
}

static bool is_reader_next(const state *self) {
    return self->queue.length > 0 && self->slots[self->queue.head] < 0;
}

__attribute__((noinline)) static void grant_readers(state *self, protocol_env *env) {
    while (is_reader_next(self)) {
        self->readers++;
        protocol_send(env, ~rank_queue_pop(&self->queue, self->slots), GRANT, NULL, 0);
    }
}

static inline void grant_next(state *self, protocol_env *env) {
    if (self->holder != NOBODY || self->queue.length == 0)
        return;
    if (is_reader_next(self)) {
        grant_readers(self, env);
        return;
    }
    if (self->readers > 0)
        return;
    self->holder = rank_queue_pop(&self->queue, self->slots);
    protocol_send(env, self->holder, GRANT, NULL, 0);
}

static void on_election(state *self, protocol_env *env, int type, int32_t named) {
    int winner = election_receive(self, env, send_election, type, named);
    if (winner == NOBODY)
        return;
    self->coordinator = winner;
    if (self->request_on_hold)
        ask(self, env, self->request_on_hold);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    switch (received->type) {
    case REQUEST:
        rank_queue_push(&self->queue, self->slots, env, received->from);
        grant_next(self, env);
        break;
    case REQUEST_SHARED:
        rank_queue_push(&self->queue, self->slots, env, ~received->from);
        grant_next(self, env);
        break;
    case GRANT:
        protocol_grant(env);
        break;
    case RELEASE:
        if (self->readers > 0)
            self->readers--;
        else
            PROTOCOL_EXPECT(env, self->holder == received->from);
        self->holder = NOBODY;
        grant_next(self, env);
        break;
    default:
        on_election(self, env, received->type, *(const int32_t *)received->payload);
    }
}

static int holder(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->holder;
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + (election_may_lead(env) ? env->ranks * sizeof(int32_t) : 0);
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->coordinator == env->rank, "coordinator");
    describe_if(out, self->holder != NOBODY, "holder=%d", self->holder);
    describe_if(out, self->readers, "readers=%d", self->readers);
    for (int i = 0; i < self->queue.length; i++) {
        int entry = self->slots[(self->queue.head + i) % self->queue.capacity];
        describe_item(out, "queue", true, "%d%s", entry < 0 ? ~entry : entry, entry < 0 ? "r" : "");
    }
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    if (self->coordinator != env->rank)
        picture_add_link(out, LINK_TREE, self->coordinator, "");
    picture_add_link(out, LINK_ARROW, self->holder, "holder");
}

const protocol central_protocol = {
    .name = "central",
    .family = "coordinator",
    .idea = "a coordinator grants requests in the order of their arrival",
    .source = "Coulouris, Dollimore and Kindberg (textbook)",
    .params = election_params,
    .message_names = {ELECTION_MESSAGE_NAMES, [REQUEST] = "request", [GRANT] = "grant",
                      [RELEASE] = "release", [REQUEST_SHARED] = "request-shared"},
    .election_messages = ELECTION_MESSAGES,
    .costs = coordinator_costs,
    .formulas = {.messages = "0 or 3; mean 3(N-1)/N",
                 .client_delay = "0 or 2",
                 .sync_delay = "1 or 2"},
    .state_size = state_size,
    .max_payload = protocol_rank_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .request_shared = request_shared,
    .keeper = election_appointee,
    .holder = holder,
    .describe_state = describe_state,
    .describe_links = describe_links,
};
