/*
 * Guarded data: the holder of a lock finds its *record* in its own memory.
 *
 * Each rank has a copy, or each node where ranks share a block. The count of exclusive sections is
 * the record's version, so a holder knows without asking whether its copy is stale. The layers
 * differ in where it then gets the record from.
 */
#pragma once

#include "engine/layers/layout.h"

/* All ranks share one copy, which is never stale. */
extern const layer_kind node_data_layer;

/* The record rides on the token, for records up to MOST_BYTES_ON_TOKEN. */
extern const layer_kind token_data_layer;

/* Messages name a rank that has the last version, and the holder fetches it from there. */
extern const layer_kind fetched_data_layer;

/* The record lies in its home's window while nobody holds the lock. */
extern const layer_kind window_data_layer;

/* Beyond this, a round trip costs little beside the record, which a reader may have already. */
enum { MOST_BYTES_ON_TOKEN = 16384 };

/* This rank's copy, in a set that has data. It stays in place. */
void *data_of(const engine *self, engine_lock *lock);
