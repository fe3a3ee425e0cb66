#include "sim/locking.h"

#include "sim/child.h"
#include "sim/cohorts.h"
#include "sim/player.h"
#include "sim/process.h"

#include <stdlib.h>

bool locking_open(world *all, problem *why) {
    int ranks = all->config->ranks;
    if (lock_can(all->config, LOCK_NESTS_PROTOCOL))
        return cohorts_open(all, why);
    all->players =
        placement_in_blocks(ranks, 1, or_exit(calloc(placement_storage_ints(ranks), sizeof(int))));
    players_open(all, &all->platform.where);
    return true;
}

void locking_start(process *self) {
    if (self->state)
        player_start(self);
}

static void after_event(process *self, bool granted) {
    if (self->world->cohorts)
        cohorts_run_agent(self, granted);
    else if (granted && !self->is_waiting)
        child_fail("rank %d was granted a lock that it had not asked for", self->rank);
    else if (granted)
        self->is_waiting = false;
}

void locking_receive(process *self, const packet *received) {
    learn_count(self, received->completed);
    after_event(self, received->type != NUDGE_TYPE && player_receive(self, received));
}

bool locking_poll(process *self) {
    if (self->world->cohorts && self->is_waiting && cohorts_try_to_enter(self)) {
        self->is_waiting = false;
        return true;
    }
    if (self->timer_due > simulated_ns())
        return false;
    after_event(self, player_timer(self));
    return true;
}

static void answer_peers_if_any(process *self) {
    if (self->state && self->world->players.nodes > 1)
        process_answer_peers(self);
}

static void let_peer_go_first(process *self) {
    if (!self->courtesy.kept_at || !courtesy_is_due(&self->courtesy, 0, simulated_ns()))
        return;
    uint64_t sent = self->messages_sent;
    for (int looks = 0; looks < COURTESY_LOOKS && self->messages_sent == sent; looks++)
        process_look(self);
    self->was_given_away = self->messages_sent != sent;
    courtesy_after_wait(&self->courtesy, self->was_given_away);
}

void locking_acquire(process *self) {
    process_spend(self, CALL_NS);
    let_peer_go_first(self);
    if (!self->was_given_away)
        answer_peers_if_any(self);
    self->is_waiting = true;
    if (!self->world->cohorts)
        after_event(self, player_request(self));
    while (self->is_waiting)
        process_serve(self, NEVER);
}

void locking_release(process *self) {
    process_spend(self, CALL_NS);
    uint64_t sequence = self->completed++;
    uint64_t sent = self->messages_sent;
    if (self->world->cohorts)
        cohorts_leave(self);
    else
        player_release(self);
    answer_peers_if_any(self);
    self->was_given_away = self->messages_sent != sent;
    if (self->world->is_courteous &&
        courtesy_after_release(&self->courtesy, 0, sequence, self->was_given_away))
        self->courtesy.kept_at = simulated_ns();
}
