#include "check/costs/network.h"

#include "check/step_guard.h"

#include <stdlib.h>

enum { TIMER = -1, PATIENCE = 100000000 };

typedef struct flight {
    int64_t arrival, order;
    int to;
    message content; /* owns its payload */
} flight;

static bool arrives_before(const flight *a, const flight *b) {
    return a->arrival != b->arrival ? a->arrival < b->arrival : a->order < b->order;
}

static void launch(network *self, int64_t arrival, int to, message content) {
    flight added = {arrival, self->sends++, to, content};
    size_t at = BUFFER_COUNT(&self->flights, flight);
    buffer_extend(&self->flights, sizeof added);
    flight *heap = BUFFER_ITEMS(&self->flights, flight);
    for (; at > 0 && arrives_before(&added, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = added;
}

static flight land(network *self) {
    flight *heap = BUFFER_ITEMS(&self->flights, flight);
    flight first = heap[0];
    self->flights.size -= sizeof first;
    size_t count = BUFFER_COUNT(&self->flights, flight);
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && arrives_before(&heap[child + 1], &heap[child]);
        if (!arrives_before(&heap[child], &heap[count]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return first;
}

static void send(runner *sender, int to, const message *sent) {
    network *self = sender->host;
    step_guard_count_event();
    bool elects = sender->protocol->election_messages >> sent->type & 1;
    self->election_messages += elects;
    self->messages += !elects;
    self->messages_between_nodes += self->where.node_of[to] != self->where.node_of[sent->from];
    int64_t arrival = self->now + 1;
    if (self->setup.jitter) {
        int64_t *busy_until = &self->busy_until[sent->from * self->setup.ranks + to];
        arrival += (int64_t)rng_below(&self->dice, (uint64_t)self->setup.jitter + 1);
        *busy_until = arrival = arrival > *busy_until ? arrival : *busy_until;
    }
    message copy = *sent;
    copy.payload =
        sent->size ? memcpy(allocate_zeroed(1, sent->size), sent->payload, sent->size) : NULL;
    launch(self, arrival, to, copy);
}

static void *select_rank(network *self, int rank) {
    self->runner.env.rank = rank;
    return self->stations[rank].state;
}

/* A nanosecond of a timer lasts a tick. */
static void conclude(network *self, const outcome *result) {
    int rank = self->runner.env.rank;
    step_guard_next_step();
    if (result->fault)
        step_guard_trip("expectation", "%s", result->fault);
    if (result->timer_ns) {
        self->stations[rank].timer = self->sends;
        launch(self, self->now + result->timer_ns, rank, (message){.type = TIMER});
    }
    if (!result->granted)
        return;
    station *entrant = &self->stations[rank];
    if (!entrant->waiting)
        step_guard_trip("expectation", "rank %d is granted the lock while it does not wait", rank);
    *entrant =
        (station){entrant->state, false, true, self->now, entrant->entries + 1, entrant->timer};
    self->entries++;
    if (++self->inside > protocol_holders(self->setup.algorithm, &self->runner.env))
        step_guard_trip("exclusion", "rank %d enters while another is inside", rank);
}

network *network_create(network_setup setup) {
    network *self = allocate_zeroed(1, sizeof *self);
    size_t ranks = (size_t)setup.ranks;
    self->setup = setup;
    self->dice = rng_seeded(ranks, (uint64_t)setup.home);
    problem why;
    if (!params_resolve(setup.algorithm->params, setup.settings, setup.setting_count, setup.ranks,
                        self->params, &why))
        step_guard_trip("parameters", "%s", why.text);
    self->placement_storage = allocate_zeroed(placement_storage_ints(setup.ranks), sizeof(int));
    self->where = placement_in_blocks(setup.ranks, setup.ranks_per_node ? setup.ranks_per_node : 3,
                                      self->placement_storage);
    self->stations = allocate_zeroed(ranks, sizeof(station));
    self->runner = (runner){.env = {0, setup.ranks, setup.home, self->params, &self->where},
                            .protocol = setup.algorithm,
                            .send = send,
                            .host = self};
    runner_attach_scratch(&self->runner, allocate_zeroed(1, runner_scratch_size(&self->runner)));
    if (setup.jitter)
        network_add_jitter(self, setup.jitter);
    self->costs = setup.algorithm->costs(&self->runner.env);
    for (cost_kind kind = 0; kind < COST_KINDS; kind++)
        self->measured[kind] = (cost_range){INFINITY, -INFINITY};
    for (int rank = 0; rank < setup.ranks; rank++) {
        select_rank(self, rank);
        self->stations[rank].state =
            allocate_zeroed(1, setup.algorithm->state_size(&self->runner.env));
        conclude(self, runner_start(&self->runner, self->stations[rank].state));
    }
    return self;
}

void network_free(network *self) {
    FOR_EACH_ITEM (flight, each, &self->flights)
        free((void *)each->content.payload);
    buffer_free(&self->flights);
    for (int rank = 0; rank < self->setup.ranks; rank++)
        free(self->stations[rank].state);
    free(self->stations);
    free(self->busy_until);
    free(self->placement_storage);
    free(self->runner.loopback);
    free(self);
}

void network_add_jitter(network *self, int ticks) {
    size_t ranks = (size_t)self->setup.ranks;
    self->setup.jitter = ticks;
    self->busy_until = allocate_zeroed(ranks * ranks, sizeof(int64_t));
}

int network_any_rank(network *self) {
    return (int)rng_below(&self->dice, (uint64_t)self->setup.ranks);
}

void network_request(network *self, int rank) {
    self->stations[rank].waiting = true;
    conclude(self, runner_request(&self->runner, select_rank(self, rank)));
}

void network_release(network *self, int rank) {
    self->stations[rank].inside = false;
    self->inside--;
    conclude(self, runner_release(&self->runner, select_rank(self, rank)));
}

void network_advance(network *self, int64_t ticks) {
    int64_t end = self->now + ticks;
    step_guard_next_step();
    if (end > PATIENCE)
        step_guard_trip("liveness", "a request is never served, or the messages never end");
    while (self->flights.size && BUFFER_ITEMS(&self->flights, flight)->arrival <= end) {
        flight landed = land(self);
        self->now = landed.arrival;
        if (landed.content.type == TIMER && landed.order != self->stations[landed.to].timer)
            continue;
        void *state = select_rank(self, landed.to);
        conclude(self, landed.content.type == TIMER
                           ? runner_timer(&self->runner, state)
                           : runner_receive(&self->runner, state, &landed.content));
        free((void *)landed.content.payload);
    }
    self->now = end;
}

void network_drain(network *self) {
    if (self->setup.algorithm->traits & TRAIT_NEVER_QUIET)
        network_advance(self, (int64_t)rng_below(&self->dice, 8));
    else
        while (self->flights.size)
            network_advance(self, 1);
}

void network_await_entry(network *self, int rank) {
    while (!self->stations[rank].inside)
        network_advance(self, 1);
}

int64_t network_acquire(network *self, int rank) {
    int64_t began = self->now;
    network_request(self, rank);
    network_await_entry(self, rank);
    return self->now - began;
}

void network_load(network *self, int users, int hold, double chance, int64_t entries) {
    for (int64_t goal = self->entries + entries; self->entries < goal; network_advance(self, 1)) {
        for (int rank = 0; rank < users; rank++) {
            const station *user = &self->stations[rank];
            if (user->inside && self->now >= user->entered_at + hold)
                network_release(self, rank);
            if (!user->inside && !user->waiting && rng_unit(&self->dice) < chance)
                network_request(self, rank);
        }
    }
}

void network_finish(network *self) {
    for (bool is_busy = true; is_busy; network_advance(self, 1)) {
        is_busy = false;
        for (int rank = 0; rank < self->setup.ranks; rank++) {
            is_busy |= self->stations[rank].inside || self->stations[rank].waiting;
            if (self->stations[rank].inside)
                network_release(self, rank);
        }
    }
    network_drain(self);
}
