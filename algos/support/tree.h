/* Spanning trees over the ranks, rooted at the lock's home. */
#pragma once

#include "algos/protocol.h"

typedef enum tree_shape {
    TREE_BINARY,
    TREE_LINE,
    TREE_STAR,
    TREE_PLACEMENT, /* a binary tree in each node, and one over their roots: nodes - 1 edges cross
                     */
} tree_shape;

/* Of `env->rank`. The root's parent is NOBODY. */
int tree_parent(tree_shape shape, const protocol_env *env);
int tree_degree(tree_shape shape, const protocol_env *env);

/* No path has more edges, wherever the home is. */
int tree_longest_path(tree_shape shape, const protocol_env *env);
