/* Carries packets between ranks, in FIFO order for each pair whatever their sizes. */
#pragma once

#include "sim/world.h"

/* Puts a packet in the outbox. No time passes, so a protocol's handler may call it. */
void network_post(process *self, int to, const message *sent, uint64_t completed);

/* Sends what is in the outbox, and pays for each packet. */
void network_flush(process *self);

/* Frees a packet that its receiver has handled. */
void network_retire(world *all, packet *handled);

/* The longest that a message has been under way, whether it has arrived or not. */
transit network_slowest_transit(world *all);

/* For a trace. The second is a runner's `observe_loopback`. */
void network_record(const world *all, trace_kind kind, const packet *about);
void network_record_loopback(runner *player, const message *handled);
