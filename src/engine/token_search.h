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

#include "engine/part.h"

/* A try on its way. */
typedef struct token_try {
    int32_t origin;
    uint32_t hops : 31;
    uint32_t only_asks : 1;
} token_try;

typedef enum search_result { SEARCH_GOES_ON, TOKEN_IS_HERE, TOKEN_IS_IN_USE } search_result;

/* A protocol among all ranks, which takes tries too. */
extern const engine_part token_part;

static inline token_view token_view_of(engine *self, engine_lock *lock) {
    const void *state = engine_protocol_state(self, lock);
    return self->runner.protocol->find_token(state, &self->runner.env);
}

void token_search_init(engine *self);

/* Is called again after every event while the search goes on. If the token is here, it is idle, and
 * a request is granted at once. */
search_result token_search(engine *self, engine_lock *lock);

/* For a request that is granted while the search goes on. */
void token_search_end(engine_lock *lock);

/* Takes a try or a refusal. True if it is another rank's try and the token is here: the caller must
 * then answer it. */
bool token_search_receive(engine *self, engine_lock *lock, const message *received);

/* `is_free` only if this rank has no request in the protocol, unless the try only asks. */
void token_search_answer(engine *self, engine_lock *lock, const token_try *asked, bool is_free);
