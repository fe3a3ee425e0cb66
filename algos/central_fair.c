/*
 * The causally fair coordinator, after V. K. Garg, "Elements of Distributed Computing", 2002.
 *
 * Every message carries a vector that counts each rank's requests, as far as the sender knows. So
 * the coordinator can tell that an earlier request is still on its way, and waits for it.
 *
 * The book keeps the vector of each queued request, N x N counters. This keeps only its sum, which
 * is larger for a request that happened later: once every request that the coordinator has heard
 * of has arrived, the one with the smallest sum has no predecessor left.
 */
#include "algos/support/election.h"
#include "algos/support/timestamp.h"

enum { REQUEST = ELECTION_TYPES, GRANT, RELEASE };

/* What the coordinator knows of one rank. */
typedef struct client {
    uint64_t arrived; /* how many of its requests */
    uint64_t sum;     /* of its queued request's vector; 0 if none is queued */
    uint64_t place;   /* of that request, in the order of arrival */
} client;

typedef struct state {
    int32_t coordinator; /* NOBODY until the election ends */
    int32_t holder;      /* the coordinator's */
    uint64_t arrivals;   /* the coordinator's */
    uint64_t unsent_sum; /* of a request that waits for the election; otherwise 0 */
    /* A payload, ready to send: N request counts, then a request's sum or an election's rank.
     * On the coordinator, N clients follow. */
    uint64_t requests[];
} state;

static client *clients_of(const state *self, const protocol_env *env) {
    return (client *)&self->requests[env->ranks + 1];
}

static size_t max_payload(const protocol_env *env) {
    return (env->ranks + (size_t)1) * sizeof(uint64_t);
}

static void send_vector(state *self, protocol_env *env, int to, int type, uint64_t word) {
    self->requests[env->ranks] = word;
    protocol_send(env, to, type, self->requests, max_payload(env));
    self->requests[env->ranks] = 0;
}

static void send_election(void *memory, protocol_env *env, int to, int type, int32_t named) {
    send_vector(memory, env, to, type, (uint64_t)named);
}

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->holder = NOBODY;
    self->coordinator = election_start(self, env, send_election);
}

static void send_request(state *self, protocol_env *env) {
    if (!self->unsent_sum || self->coordinator == NOBODY)
        return;
    send_vector(self, env, self->coordinator, REQUEST, self->unsent_sum);
    self->unsent_sum = 0;
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->requests[env->rank]++;
    /* Summed now: while an election runs, the vector may learn of later requests. */
    for (int rank = 0; rank < env->ranks; rank++)
        self->unsent_sum += self->requests[rank];
    send_request(self, env);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    send_vector(self, env, self->coordinator, RELEASE, 0);
}

static bool goes_first(const client *a, const client *b) {
    return a->sum != b->sum ? a->sum < b->sum : a->place < b->place;
}

static void grant_next(state *self, protocol_env *env) {
    if (self->holder != NOBODY)
        return;
    client *clients = clients_of(self, env);
    int first = NOBODY;
    for (int rank = 0; rank < env->ranks; rank++) {
        if (clients[rank].arrived < self->requests[rank])
            return;
        if (clients[rank].sum && (first == NOBODY || goes_first(&clients[rank], &clients[first])))
            first = rank;
    }
    if (first == NOBODY)
        return;
    clients[first].sum = clients[first].place = 0;
    self->holder = first;
    send_vector(self, env, first, GRANT, 0);
}

static void on_request(state *self, protocol_env *env, int from, uint64_t sum) {
    client *asker = &clients_of(self, env)[from];
    asker->arrived++;
    asker->place = ++self->arrivals;
    asker->sum = sum;
    grant_next(self, env);
}

static void on_election(state *self, protocol_env *env, int type, int32_t named) {
    int winner = election_receive(self, env, send_election, type, named);
    if (winner == NOBODY)
        return;
    self->coordinator = winner;
    send_request(self, env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    const uint64_t *vector = received->payload;
    for (int rank = 0; rank < env->ranks; rank++)
        clock_merge(&self->requests[rank], vector[rank]);
    switch (received->type) {
    case REQUEST:
        on_request(self, env, received->from, vector[env->ranks]);
        break;
    case GRANT:
        protocol_grant(env);
        break;
    case RELEASE:
        PROTOCOL_EXPECT(env, self->holder == received->from);
        self->holder = NOBODY;
        grant_next(self, env);
        break;
    default:
        on_election(self, env, received->type, (int32_t)vector[env->ranks]);
    }
}

static int holder(const void *memory, const protocol_env *env) {
    return ((const state *)memory)->holder;
}

static logical_clock clock_of(void *memory, const protocol_env *env) {
    return (logical_clock){((state *)memory)->requests, env->ranks};
}

static size_t state_size(const protocol_env *env) {
    size_t clients = election_may_lead(env) ? env->ranks * sizeof(client) : 0;
    return sizeof(state) + max_payload(env) + clients;
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_counters(out, "requests", self->requests, env->ranks);
    describe_if(out, self->holder != NOBODY, "holder=%d", self->holder);
    for (int rank = 0; self->coordinator == env->rank && rank < env->ranks; rank++)
        describe_item(out, "queued", clients_of(self, env)[rank].sum, "%d", rank);
}

static void describe_payload(const message *sent, const protocol_env *env, description *out) {
    const uint64_t *vector = sent->payload;
    describe_if(out, sent->type < ELECTION_TYPES, "%" PRIu64, vector[env->ranks]);
    describe_counters(out, "requests", vector, env->ranks);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    if (self->coordinator != env->rank)
        picture_add_link(out, LINK_TREE, self->coordinator, "");
    picture_add_link(out, LINK_ARROW, self->holder, "holder");
}

const protocol central_fair_protocol = {
    .name = "central-fair",
    .family = "coordinator",
    .idea = "a coordinator grants requests in causal order, told by vector clocks",
    .source = "Garg 2002",
    .params = election_params,
    .message_names =
        {ELECTION_MESSAGE_NAMES, [REQUEST] = "request", [GRANT] = "grant", [RELEASE] = "release"},
    .election_messages = ELECTION_MESSAGES,
    .guarantees = GUARANTEE_CAUSAL_ORDER,
    .costs = coordinator_costs,
    .formulas = {.messages = "0 or 3; mean 3(N-1)/N",
                 .client_delay = "0 or 2",
                 .sync_delay = "1 or 2"},
    .state_size = state_size,
    .max_payload = max_payload,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .keeper = election_appointee,
    .holder = holder,
    .clock = clock_of,
    .describe_state = describe_state,
    .describe_payload = describe_payload,
    .describe_links = describe_links,
};
