#include "algos/support/placement.h"

#include <string.h>

placement placement_build(int ranks, int *storage) {
    int *node_of = storage;
    int *by_node = node_of + ranks;
    int *position = by_node + ranks;
    int *node_start = position + ranks;
    memset(node_start, 0, ((size_t)ranks + 1) * sizeof *node_start);

    int nodes = 0;
    for (int rank = 0; rank < ranks; rank++) {
        int lowest = node_of[rank];
        node_of[rank] = lowest == rank ? nodes++ : node_of[lowest];
        position[rank] = node_start[node_of[rank] + 1]++;
    }
    for (int node = 0; node < nodes; node++)
        node_start[node + 1] += node_start[node];
    for (int rank = 0; rank < ranks; rank++) {
        position[rank] += node_start[node_of[rank]];
        by_node[position[rank]] = rank;
    }
    return (placement){nodes, node_of, by_node, position, node_start};
}

placement placement_in_blocks(int ranks, int ranks_per_node, int *storage) {
    for (int rank = 0; rank < ranks; rank++)
        storage[rank] = rank - rank % ranks_per_node;
    return placement_build(ranks, storage);
}
