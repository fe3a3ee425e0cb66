/*
 * How a try finds a token, for a protocol that has `find_token`.
 *
 * The try joins no queue. It follows the token: each rank passes it on to the rank that it last
 * gave the token to, on the same channel and so behind it. An idle token is given to the rank that
 * tries, and any other is refused. A request that is only a guess plays no part.
 *
 * A rank that is still queued, by a guess or for an abandoned request, must not get the token a
 * second way. Its try only asks, and comes back to start again if the token is idle.
 */
#pragma once

#include "engine/layers/protocol.h"

extern const layer_kind try_layer;

/* A try on its way. */
typedef struct token_try {
    int32_t origin;
    uint32_t hops : 31;
    uint32_t only_asks : 1;
} token_try;

/* For a layer above that keeps the token while it is idle. It is called for another rank's try
 * that finds the token kept, and answers that, now or later, with tries_answer. */
typedef void try_taker(layer *keeper, engine_lock *lock, const token_try *asked);
void tries_pass_to(layer *self, try_taker *take);

/* `is_free` only if this rank has no request in the protocol, unless the try only asks. */
void tries_answer(layer *self, engine_lock *lock, const token_try *asked, bool is_free);
