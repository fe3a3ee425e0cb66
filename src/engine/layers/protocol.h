/* The bottom of a stack: a protocol of algos/, run among the layout's participants. */
#pragma once

#include "engine/layers/layout.h"

extern const layer_kind protocol_layer;

acquisition protocol_acquire(layer *base, engine_lock *lock);
bool protocol_release(layer *base, engine_lock *lock);

/* The protocol's state, for the descriptor's functions, whose `env` is then self->runner.env. NULL
 * on a rank that is no participant. */
void *engine_protocol_state(engine *self, const engine_lock *lock);

/* The same `env`, for a question that needs no state. */
const protocol_env *engine_protocol_env(engine *self, int index);

void protocol_give_token(engine *self, engine_lock *lock, int to);

/* Whether the lock can reach its next holder by a message of this type: the token's if there is
 * one, and else any of the protocol's. What must travel with the lock rides on these. */
static inline bool protocol_passes_lock(const engine_layout *layout, int type) {
    unsigned tokens = layout->protocol->token_messages;
    return type < layout->stack[1].first_type && (!tokens || tokens >> type & 1);
}

/* For a layer's `send`: passes the message on behind a header, which lies in `buffer`, with room
 * behind it. The header's size is a multiple of 8. */
void protocol_forward_behind(layer *self, engine_lock *lock, int to, const message *sent,
                             void *buffer, size_t header_size);

static inline message message_behind(const message *whole, size_t header_size) {
    return (message){whole->from, whole->type, (const char *)whole->payload + header_size,
                     whole->size - header_size};
}
