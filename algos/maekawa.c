/*
 * M. Maekawa, "A sqrt(N) algorithm for mutual exclusion in decentralized systems", ACM TOCS 3(2),
 * 1985, with the correction of B. A. Sanders, ACM TOCS 5(3), 1987.
 *
 * A rank enters with the votes of its quorum. Each rank, as arbiter, has one vote, and any two
 * quorums share an arbiter. Split votes would deadlock; so an arbiter that gets an earlier request
 * INQUIREs after its vote, and a requester that has FAILED somewhere RELINQUISHes it.
 */
#include "algos/support/quorum.h"
#include "algos/support/timestamp.h"

#include <stdlib.h>
#include <string.h>

enum { REQUEST, VOTE, RELEASE, FAILED, INQUIRE, RELINQUISH };

/* A request, as an arbiter keeps it. */
typedef struct claim {
    uint64_t time; /* 0: none */
    int32_t rank;
    int32_t knows_failure;
} claim;

/* How a requester stands with one arbiter. */
enum standing { NO_ANSWER, BLOCKED, HAS_VOTE, HAS_INQUIRED_VOTE };

typedef struct state {
    uint64_t clock; /* first, for timestamp_clock */
    int32_t size;   /* of the quorum */

    /* As requester. */
    int32_t votes;
    int32_t blockers;

    /* As arbiter. */
    int16_t queued;
    int16_t inquired;
    claim voted_for;
    claim queue[]; /* `size` places, earliest last; then the quorum's members and standings */
} state;

static const param_spec params[] = {
    {.name = "quorum",
     .help = "auto takes a projective plane where N allows, and otherwise a grid",
     .fallback = "auto",
     .kind = PARAM_CHOICE,
     .words = (const char *const[]){[QUORUM_AUTO] = "auto", [QUORUM_GRID] = "grid", NULL}},
    {NULL},
};

static int32_t *members(const state *self) {
    return (int32_t *)&self->queue[self->size];
}

static uint8_t *standings(const state *self) {
    return (uint8_t *)&members(self)[self->size];
}

static int size_of_quorum(const protocol_env *env, int rank) {
    return quorum_size((quorum_kind)env->params[0], env->ranks, rank);
}

static void start(void *memory, protocol_env *env) {
    state *self = memory;
    self->size = size_of_quorum(env, env->rank);
    quorum_members((quorum_kind)env->params[0], env->ranks, env->rank, members(self));
}

/* The arbiter. */

static bool outranks(const claim *a, const claim *b) {
    return precedes(a->time, a->rank, b->time, b->rank);
}

/* Returns its place in the queue. */
static int enqueue(state *self, claim newcomer) {
    int place = self->queued++;
    for (; place > 0 && outranks(&self->queue[place - 1], &newcomer); place--)
        self->queue[place] = self->queue[place - 1];
    self->queue[place] = newcomer;
    return place;
}

static void vote_for_earliest(state *self, protocol_env *env) {
    self->inquired = false;
    self->voted_for = (claim){0};
    if (self->queued == 0)
        return;
    claim *earliest = &self->queue[--self->queued];
    self->voted_for = (claim){earliest->time, earliest->rank};
    *earliest = (claim){0};
    protocol_send(env, self->voted_for.rank, VOTE, &self->clock, sizeof self->clock);
}

static void tell_failure(protocol_env *env, claim *loser) {
    if (!loser->knows_failure)
        protocol_send(env, loser->rank, FAILED, NULL, 0);
    loser->knows_failure = true;
}

static void on_request(state *self, protocol_env *env, claim newcomer) {
    int place = enqueue(self, newcomer);
    if (!self->voted_for.time) {
        vote_for_earliest(self, env);
    } else if (place < self->queued - 1 || outranks(&self->voted_for, &newcomer)) {
        tell_failure(env, &self->queue[place]);
    } else {
        if (!self->inquired)
            protocol_send(env, self->voted_for.rank, INQUIRE, NULL, 0);
        self->inquired = true;
        /* Sanders's correction: the displaced waiter must not sit on its other votes. */
        if (place > 0)
            tell_failure(env, &self->queue[place - 1]);
    }
}

static void on_vote_returned(state *self, protocol_env *env, const message *received) {
    PROTOCOL_EXPECT(env, self->voted_for.time && self->voted_for.rank == received->from);
    if (received->type == RELINQUISH)
        enqueue(self, (claim){self->voted_for.time, self->voted_for.rank, .knows_failure = true});
    vote_for_earliest(self, env);
}

/* The requester. */

static void request(void *memory, protocol_env *env) {
    state *self = memory;
    self->clock++;
    for (int i = 0; i < self->size; i++)
        protocol_send(env, members(self)[i], REQUEST, &self->clock, sizeof self->clock);
}

static void release(void *memory, protocol_env *env) {
    state *self = memory;
    for (int i = 0; i < self->size; i++)
        protocol_send(env, members(self)[i], RELEASE, NULL, 0);
}

static int compare_ranks(const void *a, const void *b) {
    return *(const int32_t *)a - *(const int32_t *)b;
}

static int index_of(state *self, int32_t arbiter) {
    const int32_t *found =
        bsearch(&arbiter, members(self), (size_t)self->size, sizeof arbiter, compare_ranks);
    return (int)(found - members(self));
}

static void relinquish_if_inquired(state *self, protocol_env *env, int arbiter) {
    if (standings(self)[arbiter] != HAS_INQUIRED_VOTE)
        return;
    standings(self)[arbiter] = BLOCKED;
    self->votes--;
    self->blockers++;
    protocol_send(env, members(self)[arbiter], RELINQUISH, NULL, 0);
}

static void on_vote(state *self, protocol_env *env, int arbiter) {
    self->blockers -= standings(self)[arbiter] == BLOCKED;
    standings(self)[arbiter] = HAS_VOTE;
    if (++self->votes < self->size)
        return;
    /* The release will answer every inquiry, those still to come too. */
    self->votes = 0;
    memset(standings(self), NO_ANSWER, (size_t)self->size);
    protocol_grant(env);
}

static void on_failed(state *self, protocol_env *env, int arbiter) {
    PROTOCOL_EXPECT(env, standings(self)[arbiter] == NO_ANSWER);
    standings(self)[arbiter] = BLOCKED;
    if (self->blockers++ == 0)
        for (int i = 0; i < self->size; i++)
            relinquish_if_inquired(self, env, i);
}

static void on_inquire(state *self, protocol_env *env, int arbiter) {
    if (standings(self)[arbiter] != HAS_VOTE)
        return;
    standings(self)[arbiter] = HAS_INQUIRED_VOTE;
    if (self->blockers > 0)
        relinquish_if_inquired(self, env, arbiter);
}

static void receive(void *memory, protocol_env *env, const message *received) {
    state *self = memory;
    /* Only a doubled or overtaking request can fill the queue. */
    bool queue_has_room = self->queued < self->size;
    PROTOCOL_EXPECT(env, queue_has_room);
    if (!queue_has_room)
        return;
    switch (received->type) {
    case REQUEST:
        on_request(self, env, (claim){clock_receive(&self->clock, received), received->from});
        break;
    case VOTE:
        clock_receive(&self->clock, received);
        on_vote(self, env, index_of(self, received->from));
        break;
    case FAILED:
        on_failed(self, env, index_of(self, received->from));
        break;
    case INQUIRE:
        on_inquire(self, env, index_of(self, received->from));
        break;
    default:
        on_vote_returned(self, env, received);
    }
}

static size_t state_size(const protocol_env *env) {
    return sizeof(state) + size_of_quorum(env, env->rank) * (sizeof(claim) + sizeof(int32_t) + 1);
}

/* At another arbiter a request costs a request, vote and release, and at worst a failure. At any,
 * its own too, it can cause an inquiry, a relinquishment and a second vote. */
static protocol_costs costs(const protocol_env *env) {
    double fewest = size_of_quorum(env, env->ranks - 1) - 1;
    double most = size_of_quorum(env, 0) - 1;
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {3 * fewest, 7 * most + 3},
                              .client_delay = {2, 2},
                              .sync_delay = {1, 2},
                              .light_messages = {3 * fewest, 3 * most},
                              .saturated_messages = {4 * fewest, 4 * most}});
}

static void describe_state(const void *memory, const protocol_env *env, description *out) {
    const state *self = memory;
    for (int i = 0; i < self->size; i++)
        describe_item(out, "quorum", true, "%d", members(self)[i]);
    for (int i = 0; i < self->size; i++)
        describe_item(out, "votes from", standings(self)[i] >= HAS_VOTE, "%d", members(self)[i]);
    for (int i = 0; i < self->size; i++)
        describe_item(out, "failed at", standings(self)[i] == BLOCKED, "%d", members(self)[i]);
    describe_if(out, self->voted_for.time, "voted for %d", self->voted_for.rank);
    describe_if(out, self->inquired, "inquired");
    for (int i = self->queued - 1; i >= 0; i--)
        describe_item(out, "queue", true, "%d", self->queue[i].rank);
}

static void describe_links(const void *memory, const protocol_env *env, picture *out) {
    const state *self = memory;
    for (int i = 0; i < self->size; i++)
        picture_add_link(out, LINK_MEMBER, members(self)[i], "voting set");
    if (self->voted_for.time)
        picture_add_link(out, LINK_ARROW, self->voted_for.rank, "vote");
}

const protocol maekawa_protocol = {
    .name = "maekawa",
    .family = "quorum",
    .idea = "collect the votes of a quorum of about sqrt(N) ranks",
    .source = "Maekawa 1985; Sanders 1987",
    .params = params,
    .message_names = {[REQUEST] = "request",
                      [VOTE] = "vote",
                      [RELEASE] = "release",
                      [FAILED] = "failed",
                      [INQUIRE] = "inquire",
                      [RELINQUISH] = "relinquish"},
    .traits = TRAIT_NEEDS_FIFO,
    .costs = costs,
    .formulas = {.messages = "3(K-1)", .client_delay = "2", .sync_delay = "1 or 2"},
    .state_size = state_size,
    .max_payload = timestamp_size,
    .start = start,
    .request = request,
    .release = release,
    .receive = receive,
    .clock = timestamp_clock,
    .describe_state = describe_state,
    .describe_payload = describe_timestamp,
    .describe_links = describe_links,
};
