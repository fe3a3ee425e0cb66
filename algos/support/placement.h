/* Which ranks share a node, for algorithms that lay a ring or a tree over the machine. */
#pragma once

#include <stddef.h>

typedef struct placement {
    int nodes;
    const int *node_of;    /* rank -> node; nodes are numbered in the order of their lowest rank */
    const int *by_node;    /* the ranks, sorted by node and then by rank */
    const int *position;   /* rank -> its index in by_node */
    const int *node_start; /* node -> index in by_node of its first rank; nodes + 1 entries */
} placement;

static inline size_t placement_storage_ints(int ranks) {
    return 4 * (size_t)ranks + 1;
}

/* `storage` holds placement_storage_ints(ranks) ints and must outlive the result. On entry its
 * first `ranks` give, for each rank, the lowest rank on its node. */
placement placement_build(int ranks, int *storage);

/* The same, for consecutive blocks of `ranks_per_node`. */
placement placement_in_blocks(int ranks, int ranks_per_node, int *storage);

static inline int placement_node_size(const placement *where, int node) {
    return where->node_start[node + 1] - where->node_start[node];
}

/* The lowest rank of a node. */
static inline int placement_leader(const placement *where, int node) {
    return where->by_node[where->node_start[node]];
}
