/*
 * The memory that a set's ranks share within a node. A set of one tile has it all from the start.
 *
 * In a larger set, a lock gets the next free slot when a rank of the node first uses it, so the
 * used locks lie together. A rank reserves a tile before it touches it: a full /dev/shm is then an
 * error, and no SIGBUS.
 */
#pragma once

#include "engine/core/engine.h"

typedef struct shared_file {
    void *base; /* NULL if there is none */
    size_t size;
    size_t reserved; /* from the start */
    int descriptor;  /* open while not all is reserved */
} shared_file;

typedef struct node_block {
    shared_file file;
    size_t tiles_at; /* in bytes; the table of slots lies before */
    uint32_t spare;  /* a slot that this rank drew in vain, plus one */
} node_block;

/* Before it is mapped: sets the file's `size` and `reserved`. */
void node_block_plan(node_block *self, const engine_needs *needs, int locks, int ranks);

static inline _Atomic uint64_t *node_block_words(const node_block *self) {
    return (_Atomic uint64_t *)((char *)self->file.base + self->tiles_at);
}

int node_block_take_slot(node_block *self, const engine_needs *needs, int index, uint32_t *slot);

/* Zeroed, it may be closed too. */
void node_block_close(node_block *self);

int cannot_share(size_t size, int error);
