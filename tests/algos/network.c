#include "tests/algos/network.h"

#include "tests/unit.h"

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
    if (result->fault)
        fail_msg("%s: %s", self->setup.algorithm->name, result->fault);
    if (result->timer_ns)
        launch(self, self->now + result->timer_ns, rank, (message){.type = TIMER});
    if (!result->granted)
        return;
    station *entrant = &self->stations[rank];
    assert_true(entrant->waiting);
    *entrant = (station){entrant->state, false, true, self->now, entrant->entries + 1};
    self->entries++;
    assert_true(++self->inside <= protocol_holders(self->setup.algorithm, &self->runner.env));
}

network *network_create(network_setup setup) {
    network *self = allocate_zeroed(1, sizeof *self);
    size_t ranks = (size_t)setup.ranks;
    self->setup = setup;
    self->dice = rng_seeded(ranks, (uint64_t)setup.home);
    problem why;
    if (!params_resolve(setup.algorithm->params, &setup.param, setup.param.key != NULL, setup.ranks,
                        self->params, &why))
        fail_msg("%s", why.text);
    self->placement_storage = allocate_zeroed(placement_storage_ints(setup.ranks), sizeof(int));
    self->where = placement_in_blocks(setup.ranks, setup.ranks_per_node ? setup.ranks_per_node : 3,
                                      self->placement_storage);
    self->busy_until = allocate_zeroed(setup.jitter ? ranks * ranks : 0, sizeof(int64_t));
    self->stations = allocate_zeroed(ranks, sizeof(station));
    self->runner = (runner){.env = {0, setup.ranks, setup.home, self->params, &self->where},
                            .protocol = setup.algorithm,
                            .send = send,
                            .host = self};
    runner_attach_scratch(&self->runner, allocate_zeroed(1, runner_scratch_size(&self->runner)));
    for (int rank = 0; rank < setup.ranks; rank++) {
        select_rank(self, rank);
        self->stations[rank].state =
            allocate_zeroed(1, setup.algorithm->state_size(&self->runner.env));
        conclude(self, runner_start(&self->runner, self->stations[rank].state));
    }
    return self;
}

void network_free(network *self) {
    for (size_t i = 0; i < BUFFER_COUNT(&self->flights, flight); i++)
        free((void *)BUFFER_ITEMS(&self->flights, flight)[i].content.payload);
    buffer_free(&self->flights);
    for (int rank = 0; rank < self->setup.ranks; rank++)
        free(self->stations[rank].state);
    free(self->stations);
    free(self->busy_until);
    free(self->placement_storage);
    free(self->runner.loopback);
    free(self);
}

protocol_costs network_costs(const network *self) {
    return self->setup.algorithm->costs(&self->runner.env);
}

void network_request(network *self, int rank) {
    self->stations[rank].waiting = true;
    conclude(self, runner_request(&self->runner, select_rank(self, rank)));
}

void network_release(network *self, int rank) {
    assert_true(self->stations[rank].inside);
    self->stations[rank].inside = false;
    self->inside--;
    conclude(self, runner_release(&self->runner, select_rank(self, rank)));
}

void network_advance(network *self, int64_t ticks) {
    int64_t end = self->now + ticks;
    if (end > PATIENCE)
        fail_msg("%s makes no progress", self->setup.algorithm->name);
    while (self->flights.size && BUFFER_ITEMS(&self->flights, flight)->arrival <= end) {
        flight landed = land(self);
        self->now = landed.arrival;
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
