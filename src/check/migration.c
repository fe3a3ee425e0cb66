/* Each time that a node fetched the token, one of its ranks requests; when the node gave the token
 * up, that rank releases. Accesses to the node's memory are made as soon as they can be. */
#include "check/migration.h"

static const char fetches[] = "as agent fetches the token";
static const char gives_up[] = "as agent gives up the token";

typedef struct migration {
    const counterexample *saved;
    placement nodes;
    world now;
    buffer path;
} migration;

static bool take(migration *self, action step) {
    if (self->now.failure.kind || !world_allows(&self->now, step))
        return false;
    world_step(&self->now, step);
    BUFFER_PUSH(&self->path, action, step);
    return true;
}

static bool share_node(const migration *self, int rank, int other) {
    return self->nodes.node_of[rank] == self->nodes.node_of[other];
}

static bool take_in_node(migration *self, int agent, action_kind kind) {
    for (int rank = 0; rank < self->now.ranks; rank++)
        if (share_node(self, rank, agent) && take(self, action_of(kind, rank, 0)))
            return true;
    return false;
}

static bool take_nudge(migration *self, int agent) {
    for (int rank = 0; rank < self->now.ranks; rank++) {
        int place =
            share_node(self, rank, agent) ? story_place(self->now.story, rank, agent, -1) : -1;
        if (place >= 0 && take(self, action_of(ACTION_RECEIVE, agent, place)))
            return true;
    }
    return false;
}

static void settle_node(migration *self, int agent) {
    while (take_in_node(self, agent, ACTION_ACCESS) || take_nudge(self, agent))
        continue;
}

static void release_everywhere(migration *self) {
    for (int node = 0; node < self->nodes.nodes; node++) {
        int agent = placement_leader(&self->nodes, node);
        do
            settle_node(self, agent);
        while (take_in_node(self, agent, ACTION_RELEASE));
    }
}

/* A message is known by how many went before it on its channel. */
static bool deliver(migration *self, const saved_event *received) {
    int earlier = 0;
    for (const saved_event *each = BUFFER_ITEMS(&self->saved->events, saved_event);
         each < received && each->id != received->id; each++)
        earlier += each->kind == EVENT_SEND && each->rank == received->peer &&
                   each->peer == received->rank;
    int place = story_place(self->now.story, received->peer, received->rank, earlier);
    return place >= 0 && take(self, action_of(ACTION_RECEIVE, received->rank, place));
}

static bool is_note(const saved_event *happened, const char *words) {
    return happened->kind == EVENT_NOTE && strncmp(happened->words, words, strlen(words)) == 0;
}

static bool repeat(migration *self, const saved_event *happened) {
    int rank = happened->rank;
    if (rank >= self->now.ranks || happened->peer >= self->now.ranks)
        return false;
    bool is_done = true;
    if (is_note(happened, fetches))
        is_done = take_in_node(self, rank, ACTION_REQUEST);
    else if (is_note(happened, gives_up))
        is_done = take_in_node(self, rank, ACTION_RELEASE);
    else if (happened->kind == EVENT_TIMER)
        is_done = take(self, action_of(ACTION_TIMER, rank, 0));
    else if (happened->kind == EVENT_RECEIVE && !share_node(self, rank, happened->peer))
        is_done = deliver(self, happened);
    settle_node(self, rank);
    return is_done;
}

/* The holders release before event number `*last`. It becomes the event that ends in a failure. */
static bool translate(migration *self, size_t *last) {
    const saved_event *events = BUFFER_ITEMS(&self->saved->events, saved_event);
    int waits[MOST_RANKS] = {0};
    for (size_t i = 0; i < BUFFER_COUNT(&self->saved->events, saved_event); i++) {
        if (i == *last)
            release_everywhere(self);
        bool is_repeated = repeat(self, &events[i]);
        if (self->now.failure.kind) {
            *last = i;
            return true;
        }
        if (!is_repeated)
            return false;
        waits[events[i].rank] +=
            (events[i].kind == EVENT_REQUEST) - (events[i].kind == EVENT_ENTER);
    }
    if (!self->saved->is_stuck)
        return true;
    /* Of the ranks that are stuck in a node, only one has asked so far. */
    for (int rank = 0; rank < self->now.ranks; rank++)
        if (waits[rank])
            take(self, action_of(ACTION_REQUEST, rank, 0));
    release_everywhere(self);
    return true;
}

static bool replace_path(counterexample *saved, subject *rules, size_t *last) {
    int storage[4 * MOST_RANKS + 1];
    migration self = {saved, check_plan_placement(&saved->plan, storage)};
    world_init(&self.now, rules, WITH_STORY);
    bool is_done = translate(&self, last);
    buffer_free(&saved->path);
    saved->path = self.path;
    world_free(&self.now);
    return is_done;
}

bool migrate_counterexample(counterexample *saved, subject *rules) {
    bool is_old = false;
    FOR_EACH_ITEM (saved_event, each, &saved->events)
        is_old |= is_note(each, "takes a ticket");
    if (!is_old)
        return true;
    /* A rank that holds until the token leaves turns a wrong number into a failure of exclusion.
     * The second run has it release in time. */
    size_t last = SIZE_MAX;
    return replace_path(saved, rules, &last) &&
           (!saved->is_misnumbered || replace_path(saved, rules, &last));
}
