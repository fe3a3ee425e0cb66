/*
 * D. Agrawal and A. El Abbadi, "An efficient and fault-tolerant solution for distributed mutual
 * exclusion", ACM TOCS 9(1), 1991.
 *
 * The ranks form a binary tree, and each has one vote. A quorum is a path from the root to a leaf.
 * In place of a rank that is not available, it takes a path from each of that rank's two children.
 * Any two quorums meet. A voter prefers the older request: if it has voted for a younger one it
 * inquires, and that rank yields the vote unless it is inside.
 *
 *     dmutex-check --plugin tree_quorums.c --algo tree-quorums --param avoid=0,1,3 --thorough
 */
#include <dmutex/algos/support/timestamp.h>
#include <dmutex/protocol.h>

enum { REQUEST, REPLY, RELINQUISH, INQUIRE, YIELD };
enum { PARAM_AVOID };

static const param_spec params[] = {
    [PARAM_AVOID] = {"avoid",
                     "so many ranks at the top of the tree are not asked, as if they were down",
                     "0", PARAM_INTEGER, 0, 15},
    {0},
};

typedef struct peer {
    uint64_t asked_at; /* the time of its request for this rank's vote, or 0 */
    bool has_replied;  /* this rank has its vote */
} peer;

typedef struct state {
    uint64_t clock;
    int32_t votes_missing;
    int32_t voted_for;
    bool has_inquired;
    peer peers[];
} state;

/* ---- Quorums. The root is node 1, and node n has the children 2n and 2n + 1. ---- */

/* Each avoided rank adds a path, and a path has at most 17 ranks. */
enum { LARGEST_QUORUM = 16 * 17 };

typedef struct quorum {
    int size;
    int32_t ranks[LARGEST_QUORUM];
} quorum;

static int rank_at(const protocol_env *env, int node) {
    return (env->home + node - 1) % env->ranks;
}

static int node_of(const protocol_env *env, int rank) {
    return (rank - env->home + env->ranks) % env->ranks + 1;
}

/* Towards the requester if it lies below, since its own vote is free. Otherwise requesters spread
 * over the two sides. */
static int child_to_ask(const protocol_env *env, int node, int requester) {
    int ancestor = requester;
    while (ancestor > 2 * node + 1)
        ancestor /= 2;
    int child = ancestor / 2 == node ? ancestor : 2 * node + requester % 2;
    return child <= env->ranks ? child : 2 * node;
}

static void add_paths(quorum *out, const protocol_env *env, int node, int requester) {
    if (node > env->ranks)
        return;
    bool has_two_children = 2 * node + 1 <= env->ranks;
    if (node <= env->params[PARAM_AVOID] && has_two_children) {
        add_paths(out, env, 2 * node, requester);
        add_paths(out, env, 2 * node + 1, requester);
    } else {
        out->ranks[out->size++] = rank_at(env, node);
        add_paths(out, env, child_to_ask(env, node, requester), requester);
    }
}

static void find_quorum(quorum *out, const protocol_env *env, int rank) {
    out->size = 0;
    add_paths(out, env, 1, node_of(env, rank));
}

/* ---- As a voter ---- */

static void vote_for_oldest(state *self, protocol_env *env) {
    int oldest = NOBODY;
    for (int rank = 0; rank < env->ranks; rank++)
        if (self->peers[rank].asked_at &&
            (oldest == NOBODY ||
             precedes(self->peers[rank].asked_at, rank, self->peers[oldest].asked_at, oldest)))
            oldest = rank;
    self->voted_for = oldest;
    self->has_inquired = false;
    if (oldest != NOBODY)
        protocol_send(env, oldest, REPLY, &self->clock, sizeof self->clock);
}

static void take_request(state *self, protocol_env *env, int from, uint64_t time) {
    self->peers[from].asked_at = time;
    int favoured = self->voted_for;
    if (favoured == NOBODY) {
        vote_for_oldest(self, env);
    } else if (!self->has_inquired &&
               precedes(time, from, self->peers[favoured].asked_at, favoured)) {
        self->has_inquired = true;
        protocol_send(env, favoured, INQUIRE, NULL, 0);
    }
}

/* ---- As a requester ---- */

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->voted_for = NOBODY;
}

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    quorum voters;
    find_quorum(&voters, env, env->rank);
    self->clock++;
    self->votes_missing = voters.size;
    for (int i = 0; i < voters.size; i++)
        protocol_send(env, voters.ranks[i], REQUEST, &self->clock, sizeof self->clock);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    quorum voters;
    find_quorum(&voters, env, env->rank);
    for (int i = 0; i < voters.size; i++) {
        self->peers[voters.ranks[i]].has_replied = false;
        protocol_send(env, voters.ranks[i], RELINQUISH, NULL, 0);
    }
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    peer *sender = &self->peers[received->from];
    switch (received->type) {
    case REQUEST:
        take_request(self, env, received->from, clock_receive(&self->clock, received));
        break;
    case REPLY:
        clock_receive(&self->clock, received);
        sender->has_replied = true;
        if (--self->votes_missing == 0)
            protocol_grant(env);
        break;
    case INQUIRE: /* It may have crossed this rank's RELINQUISH. */
        if (sender->has_replied && self->votes_missing > 0) {
            sender->has_replied = false;
            self->votes_missing++;
            protocol_send(env, received->from, YIELD, NULL, 0);
        }
        break;
    default:
        PROTOCOL_EXPECT(env, self->voted_for == received->from);
        if (received->type == RELINQUISH)
            sender->asked_at = 0;
        vote_for_oldest(self, env);
    }
}

/* ---- For the checker and the reports ---- */

static const char *invariant(const protocol_snapshot *all, const protocol_env *env) {
    for (int rank = 0; rank < env->ranks; rank++) {
        const state *requester = all->states[rank];
        for (int voter = 0; voter < env->ranks; voter++)
            if (requester->peers[voter].has_replied &&
                ((const state *)all->states[voter])->voted_for != rank)
                return "a rank counts a vote that the voter has given to another";
    }
    return NULL;
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    describe_if(out, self->votes_missing, "lacks %d", self->votes_missing);
    describe_if(out, self->voted_for != NOBODY, "votes for %d", self->voted_for);
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "queue", self->peers[rank].asked_at && rank != self->voted_for, "%d",
                      rank);
}

/* A request costs each voter at most an inquiry, a yield and a second reply besides. */
static protocol_costs costs(const protocol_env *env) {
    cost_range others = {INFINITY, 0};
    int largest = 0;
    for (int rank = 0; rank < env->ranks; rank++) {
        quorum voters;
        find_quorum(&voters, env, rank);
        int count = 0;
        for (int i = 0; i < voters.size; i++)
            count += voters.ranks[i] != rank;
        others = (cost_range){fmin(others.min, count), fmax(others.max, count)};
        largest = voters.size > largest ? voters.size : largest;
    }
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {3 * others.min, 3 * (others.max + largest)},
                              .light_messages = {3 * others.min, 3 * others.max},
                              .client_delay = {2, 2},
                              .sync_delay = {1, 2}});
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + (size_t)env->ranks * sizeof(peer);
}

static const protocol tree_quorums = {
    .name = "tree-quorums",
    .family = "quorum",
    .idea = "asks the ranks on a path from the root of a tree to a leaf",
    .source = "Agrawal and El Abbadi 1991",
    .params = params,
    .message_names = {[REQUEST] = "request",
                      [REPLY] = "reply",
                      [RELINQUISH] = "relinquish",
                      [INQUIRE] = "inquire",
                      [YIELD] = "yield"},
    .traits = TRAIT_NEEDS_FIFO,
    .costs = costs,
    .formulas = {"3(K-1)", "2", "1 or 2"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .invariant = invariant,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
};

DMUTEX_EXPORT_PROTOCOL(tree_quorums);
