#include "sim/player.h"

#include "sim/child.h"
#include "sim/network.h"

#include <stdlib.h>

static void post(runner *shared, int to, const message *sent) {
    process *self = shared->host;
    self->messages_sent++;
    network_post(self, placement_leader(&self->world->players, to), sent, self->completed);
}

static runner *runner_of(process *self) {
    runner *shared = &self->world->runner;
    shared->env.rank = self->player;
    shared->host = self;
    return shared;
}

void players_open(world *all, const placement *on_nodes) {
    const lock_choice *lock = &all->config->lock;
    all->runner = (runner){.env = lock_choice_env(lock, all->players.nodes, on_nodes),
                           .protocol = lock->protocol,
                           .send = post,
                           .observe_loopback = all->recorder ? network_record_loopback : NULL};
    runner_attach_scratch(&all->runner, or_exit(malloc(runner_scratch_size(&all->runner))));
    all->is_courteous = courtesy_applies(lock->protocol, all->players.nodes, all->config->ranks);
    for (int player = 0; player < all->players.nodes; player++) {
        process *seat = &all->ranks[placement_leader(&all->players, player)];
        seat->player = player;
        seat->state = or_exit(calloc(1, lock->protocol->state_size(&runner_of(seat)->env) + 1));
    }
}

/* Sending lets other ranks use the runner, so the outcome is read first. */
static bool apply(process *self, const outcome *done) {
    if (done->fault)
        child_fail("rank %d expected: %s", self->rank, done->fault);
    if (done->timer_ns)
        self->timer_due = simulated_ns() + done->timer_ns;
    bool granted = done->granted;
    network_flush(self);
    return granted;
}

void player_start(process *self) {
    apply(self, runner_start(runner_of(self), self->state));
}

bool player_request(process *self) {
    return apply(self, runner_request(runner_of(self), self->state));
}

void player_release(process *self) {
    apply(self, runner_release(runner_of(self), self->state));
}

bool player_receive(process *self, const packet *received) {
    message opened = {self->world->ranks[received->from].player, received->type, received->payload,
                      received->size};
    return apply(self, runner_receive(runner_of(self), self->state, &opened));
}

bool player_timer(process *self) {
    self->timer_due = NEVER;
    return apply(self, runner_timer(runner_of(self), self->state));
}

bool player_is_wanted(process *self) {
    const runner *shared = runner_of(self);
    return !shared->protocol->wanted || shared->protocol->wanted(self->state, &shared->env);
}
