/*
 * The memory that a set's ranks share within a node. A set of one tile has it all from the start.
 *
 * In a larger set, a lock gets the next free slot when a rank of the node first uses it, so the
 * used locks lie together. A rank reserves a tile before it touches it: a full /dev/shm is then an
 * error, and no SIGBUS.
 */
#pragma once

#include "engine/core/engine.h"
#include "lock/base/peers.h"

typedef struct node_block {
    size_t size;
    size_t reserved; /* bytes from the start; to touch others could be a SIGBUS */
    void *base;      /* NULL if it is not mapped */
    int descriptor;  /* -1 if all was reserved from the start */
    size_t tiles_at; /* in bytes; the table of slots lies before */
    uint32_t spare;  /* a slot that this rank drew in vain, plus one */
} node_block;

/* Collective. It maps the block for that engine. Close it after a failure too, or zeroed. */
int node_block_open(node_block *self, peers *all, engine *user);
void node_block_close(node_block *self);

int node_block_take_slot(node_block *self, const engine_needs *needs, int index, uint32_t *slot);
