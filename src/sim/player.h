/* A rank's part in the protocol. Each event returns whether it granted the lock. */
#pragma once

#include "sim/world.h"

/* Seats one player on the first rank of each of all->players. */
void players_open(world *all, const placement *on_nodes);

void player_start(process *self);
bool player_request(process *self);
void player_release(process *self);
bool player_receive(process *self, const packet *received);
bool player_timer(process *self);

/* The protocol's answer, or true if it cannot tell. */
bool player_is_wanted(process *self);

static inline void learn_count(process *self, uint64_t completed) {
    if (completed > self->completed)
        self->completed = completed;
}
