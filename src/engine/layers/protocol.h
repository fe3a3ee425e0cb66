/* The bottom of a stack: a protocol of algos/, run among the layout's participants. */
#pragma once

#include "engine/layers/layout.h"

extern const layer_kind protocol_layer;

acquisition protocol_acquire(layer *base, engine_lock *lock);
bool protocol_release(layer *base, engine_lock *lock);

/* On a participant: the lock's state for the descriptor's functions. Their `env` is the runner's.
 */
void *protocol_turn_to(layer *base, engine_lock *lock);

/* The same `env`, for a question that needs no state. */
const protocol_env *engine_protocol_env(engine *self, int index);

void protocol_give_token(engine *self, engine_lock *lock, int to);

/* Whether the lock can reach its next holder by the protocol's message of this type: the token's if
 * there is one, and else any. */
static inline bool protocol_passes_lock(const engine_layout *layout, int type) {
    unsigned tokens = layout->protocol->token_messages;
    return !tokens || tokens >> type & 1;
}

/* What a layer above puts on each such message. */
typedef struct cargo {
    layer *owner;
    size_t size;     /* a multiple of 8 */
    bool needs_flag; /* it rides only while a flag below the count is set; see engine_count */
    void (*load)(layer *owner, engine_lock *lock, void *bytes);
    void (*unload)(layer *owner, engine_lock *lock, const void *bytes, uint64_t completed);
} cargo;

/* For the owner's `init`. */
void protocol_add_cargo(cargo added);
