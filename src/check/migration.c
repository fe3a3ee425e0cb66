/* Each time that a node fetched the token, one of its ranks requests; when the node gave the token
 * up, that rank releases. Accesses to the node's memory are made as soon as they can be. */
#include "check/migration.h"

#include "check/steps.h"

typedef struct old_event {
    const char *what; /* the line from its kind on; empty if it makes no sense */
    unsigned rank, peer, id;
} old_event;

static old_event event_at(const counterexample *saved, size_t index) {
    const char *line = BUFFER_ITEMS(&saved->events, char *)[index];
    old_event read = {""};
    int length = 0;
    if (sscanf(line, "%*u %9u %n", &read.rank, &length) == 1)
        read.what = line + length;
    (void)sscanf(read.what, "%*s %9u %*s %9u", &read.peer, &read.id); /* if it is of a message */
    return read;
}

static bool is(old_event happened, const char *what) {
    return strncmp(happened.what, what, strlen(what)) == 0;
}

static bool share_node(const world *now, int rank, int other) {
    return now->whole->nodes.node_of[rank] == now->whole->nodes.node_of[other];
}

static bool take_in_node(world *now, int agent, action_kind kind) {
    for (int rank = 0; rank < now->ranks; rank++)
        if (share_node(now, rank, agent) && world_try(now, action_of(kind, rank, 0)))
            return true;
    return false;
}

/* `earlier` is as for story_place. */
static bool deliver(world *now, int from, int to, int earlier) {
    return world_try(now,
                     action_of(ACTION_RECEIVE, to, story_place(now->story, from, to, earlier)));
}

static bool take_nudge(world *now, int agent) {
    for (int rank = 0; rank < now->ranks; rank++)
        if (share_node(now, rank, agent) && deliver(now, rank, agent, -1))
            return true;
    return false;
}

static void settle_node(world *now, int agent) {
    while (take_in_node(now, agent, ACTION_ACCESS) || take_nudge(now, agent))
        continue;
}

static void release_everywhere(world *now) {
    for (int node = 0; node < now->whole->nodes.nodes; node++) {
        int agent = placement_leader(&now->whole->nodes, node);
        do
            settle_node(now, agent);
        while (take_in_node(now, agent, ACTION_RELEASE));
    }
}

/* A message is known by how many went before it on its channel. */
static int count_earlier(const counterexample *saved, old_event received) {
    int earlier = 0;
    old_event each;
    for (size_t i = 0; (each = event_at(saved, i)).id != received.id; i++)
        earlier += is(each, "send ") && each.rank == received.peer && each.peer == received.rank;
    return earlier;
}

static bool repeat(world *now, const counterexample *saved, old_event happened) {
    if (MAX(happened.rank, happened.peer) >= (unsigned)now->ranks)
        return false;
    int rank = (int)happened.rank;
    bool is_done = true;
    if (is(happened, "note as agent fetches the token"))
        is_done = take_in_node(now, rank, ACTION_REQUEST);
    else if (is(happened, "note as agent gives up the token"))
        is_done = take_in_node(now, rank, ACTION_RELEASE);
    else if (is(happened, "timer"))
        is_done = world_try(now, action_of(ACTION_TIMER, rank, 0));
    else if (is(happened, "receive ") && !share_node(now, rank, (int)happened.peer))
        is_done = deliver(now, (int)happened.peer, rank, count_earlier(saved, happened));
    settle_node(now, rank);
    return is_done;
}

/* The holders release before event number `*last`. It becomes the event that ends in a failure. */
static bool translate(world *now, const counterexample *saved, size_t *last) {
    int waits[MOST_RANKS] = {0};
    for (size_t i = 0; i < BUFFER_COUNT(&saved->events, char *); i++) {
        if (i == *last)
            release_everywhere(now);
        old_event happened = event_at(saved, i);
        bool is_repeated = repeat(now, saved, happened);
        if (now->failure.kind || !is_repeated) {
            *last = i;
            return now->failure.kind;
        }
        waits[happened.rank] += is(happened, "request") - is(happened, "enter");
    }
    if (!is_failure_of_liveness(saved->failure))
        return true;
    /* Of the ranks that are stuck in a node, only one has asked so far. */
    for (int rank = 0; rank < now->ranks; rank++)
        if (waits[rank])
            world_try(now, action_of(ACTION_REQUEST, rank, 0));
    release_everywhere(now);
    return true;
}

static bool replace_path(counterexample *saved, subject *tested, size_t *last) {
    world now;
    world_init(&now, tested, WITH_STORY);
    bool is_done = translate(&now, saved, last);
    buffer_free(&saved->path);
    saved->path = now.path;
    now.path = (buffer){0};
    world_free(&now);
    return is_done;
}

bool migrate_counterexample(counterexample *saved, subject *tested) {
    bool is_old = false;
    FOR_EACH_ITEM (char *, line, &saved->events)
        is_old |= strstr(*line, " note takes a ticket") != NULL;
    /* A rank that holds until the token leaves turns a wrong number into a failure of exclusion.
     * The second run has it release in time. */
    size_t last = SIZE_MAX;
    return !is_old ||
           (replace_path(saved, tested, &last) &&
            (strcmp(saved->failure, "sequence") != 0 || replace_path(saved, tested, &last)));
}
