/* Maekawa, with timestamps. A voter that gets an earlier request INQUIREs after its vote, and a
 * requester that has FAILED somewhere RELINQUISHes it. */
#include <dmutex/algos/support/quorum.h>
#include <dmutex/algos/support/timestamp.h>
#include <dmutex/protocol.h>

enum { REQUEST, VOTE, RELEASE, FAILED, INQUIRE, RELINQUISH };
enum standing { NO_ANSWER, BLOCKED, HAS_VOTE, HAS_INQUIRED_VOTE };

typedef struct peer_state {
    uint64_t asked_at; /* its request to this voter, until its release; otherwise 0 */
    bool knows_failure;
    bool is_member;   /* of this rank's voting set */
    uint8_t standing; /* of this rank's request, at that member */
} peer_state;

typedef struct state {
    uint64_t clock;
    int32_t voted_for;
    bool inquired;
    peer_state peers[];
} state;

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->voted_for = NOBODY;
    int32_t members[64];
    int size = quorum_size(QUORUM_AUTO, env->ranks, env->rank);
    PROTOCOL_EXPECT(env, size <= COUNT_OF(members));
    if (size > COUNT_OF(members))
        return;
    quorum_members(QUORUM_AUTO, env->ranks, env->rank, members);
    for (int i = 0; i < size; i++)
        self->peers[members[i]].is_member = true;
}

/* As a voter. */

static bool is_earlier(const state *self, int rank, int other) {
    return precedes(self->peers[rank].asked_at, rank, self->peers[other].asked_at, other);
}

static int first_in_queue(const state *self, const protocol_env *env) {
    int first = NOBODY;
    for (int rank = 0; rank < env->ranks; rank++)
        if (self->peers[rank].asked_at && rank != self->voted_for &&
            (first == NOBODY || is_earlier(self, rank, first)))
            first = rank;
    return first;
}

static void vote_anew(state *self, protocol_env *env) {
    self->inquired = false;
    self->voted_for = NOBODY;
    self->voted_for = first_in_queue(self, env);
    if (self->voted_for == NOBODY)
        return;
    self->peers[self->voted_for].knows_failure = false;
    protocol_send(env, self->voted_for, VOTE, &self->clock, sizeof self->clock);
}

static void tell_failure(state *self, protocol_env *env, int loser) {
    if (!self->peers[loser].knows_failure)
        protocol_send(env, loser, FAILED, NULL, 0);
    self->peers[loser].knows_failure = true;
}

static void on_request(state *self, protocol_env *env, int asker, uint64_t time) {
    int first = first_in_queue(self, env);
    self->peers[asker].asked_at = time;
    if (self->voted_for == NOBODY) {
        vote_anew(self, env);
    } else if (is_earlier(self, self->voted_for, asker) ||
               (first != NOBODY && is_earlier(self, first, asker))) {
        tell_failure(self, env, asker);
    } else if (!self->inquired) {
        self->inquired = true;
        protocol_send(env, self->voted_for, INQUIRE, NULL, 0);
    }
}

/* As a requester. */

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->clock++;
    for (int rank = 0; rank < env->ranks; rank++)
        if (self->peers[rank].is_member)
            protocol_send(env, rank, REQUEST, &self->clock, sizeof self->clock);
}

static void release(void *memory, protocol_env *env) {
    const state *self = memory;
    for (int rank = 0; rank < env->ranks; rank++)
        if (self->peers[rank].is_member)
            protocol_send(env, rank, RELEASE, NULL, 0);
}

static int count_members(const state *self, const protocol_env *env, enum standing standing) {
    int count = 0;
    for (int rank = 0; rank < env->ranks; rank++)
        count += self->peers[rank].is_member && self->peers[rank].standing == standing;
    return count;
}

static void on_answer(state *self, protocol_env *env, int voter, enum standing standing) {
    self->peers[voter].standing = (uint8_t)standing;
    bool has_failed = count_members(self, env, BLOCKED) > 0;
    bool has_all = !has_failed && count_members(self, env, NO_ANSWER) == 0;
    for (int rank = 0; rank < env->ranks; rank++) {
        if (has_all) {
            self->peers[rank].standing = NO_ANSWER;
        } else if (has_failed && self->peers[rank].standing == HAS_INQUIRED_VOTE) {
            self->peers[rank].standing = BLOCKED;
            protocol_send(env, rank, RELINQUISH, NULL, 0);
        }
    }
    if (has_all)
        protocol_grant(env);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    int peer = received->from;
    switch (received->type) {
    case REQUEST:
        on_request(self, env, peer, clock_receive(&self->clock, received));
        break;
    case RELEASE:
        self->peers[peer].asked_at = 0;
        vote_anew(self, env);
        break;
    case RELINQUISH:
        self->peers[peer].knows_failure = true;
        vote_anew(self, env);
        break;
    case VOTE:
        clock_receive(&self->clock, received);
        on_answer(self, env, peer, HAS_VOTE);
        break;
    case FAILED:
        on_answer(self, env, peer, BLOCKED);
        break;
    default: /* once this rank has entered, its release answers the inquiry */
        if (self->peers[peer].standing == HAS_VOTE)
            on_answer(self, env, peer, HAS_INQUIRED_VOTE);
    }
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + env->ranks * sizeof(peer_state);
}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    const peer_state *peers = self->peers;
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "set", peers[rank].is_member, "%d", rank);
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "votes from", peers[rank].standing >= HAS_VOTE, "%d", rank);
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "failed at", peers[rank].standing == BLOCKED, "%d", rank);
    describe_if(out, self->voted_for != NOBODY, "voted for %d", self->voted_for);
    describe_if(out, self->inquired, "inquired");
    for (int rank = 0; rank < env->ranks; rank++)
        describe_item(out, "requests", peers[rank].asked_at, "%d@t%" PRIu64, rank,
                      peers[rank].asked_at);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int rank = 0; rank < env->ranks; rank++)
        picture_add_link(out, LINK_MEMBER, self->peers[rank].is_member ? rank : NOBODY,
                         "voting set");
    picture_add_link(out, LINK_ARROW, self->voted_for, "vote");
}

static const protocol maekawa = {
    .name = "maekawa-b",
    .message_names = {[REQUEST] = "request",
                      [VOTE] = "vote",
                      [RELEASE] = "release",
                      [FAILED] = "failed",
                      [INQUIRE] = "inquire",
                      [RELINQUISH] = "relinquish"},
    .traits = TRAIT_NEEDS_FIFO,
    .costs = costs,
    .state_size = state_size,
    .max_payload = timestamp_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};

DMUTEX_EXPORT_PROTOCOL(maekawa);
