/*
 * The memory that a set's ranks share within a node. A set of one tile has it all from the start.
 *
 * In a larger set, a lock gets the next free slot when a rank of the node first uses it, so the
 * used locks lie together. A rank reserves a tile before it touches it: a full /dev/shm is then an
 * error, and no SIGBUS.
 */
#pragma once

#include "engine/core/engine.h"
#include "lock/setup/shared_file.h"

typedef struct node_block {
    shared_file file;
    size_t tiles_at; /* in bytes; the table of slots lies before */
    uint32_t spare;  /* a slot that this rank drew in vain, plus one */
} node_block;

/* Collective. It maps the block for that engine. Close its file after a failure too. */
int node_block_open(node_block *self, peers *all, engine *user);

int node_block_take_slot(node_block *self, const engine_needs *needs, int index, uint32_t *slot);
