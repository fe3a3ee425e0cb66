#include "algos/support/tree.h"

/* One member of a binary heap over 0 to size - 1, turned so that `root` is on top. */
typedef struct heap_member {
    int index, root, size;
} heap_member;

static int place_of(heap_member member) {
    return (member.index - member.root + member.size) % member.size;
}

static int heap_parent(heap_member member) {
    int place = place_of(member);
    return place ? ((place - 1) / 2 + member.root) % member.size : NOBODY;
}

static int heap_degree(heap_member member) {
    int place = place_of(member);
    return (place > 0) + (2 * place + 1 < member.size) + (2 * place + 2 < member.size);
}

static int heap_height(int size) {
    return size > 1 ? 1 + heap_height(size / 2) : 0;
}

static heap_member among_ranks(const protocol_env *env) {
    return (heap_member){env->rank, env->home, env->ranks};
}

static heap_member among_nodes(const protocol_env *env) {
    const placement *where = env->placement;
    return (heap_member){where->node_of[env->rank], where->node_of[env->home], where->nodes};
}

static int root_of_node(const protocol_env *env, int node) {
    const placement *where = env->placement;
    return node == where->node_of[env->home] ? env->home : placement_leader(where, node);
}

static heap_member within_node(const protocol_env *env) {
    const placement *where = env->placement;
    int node = where->node_of[env->rank];
    int first = where->node_start[node];
    return (heap_member){where->position[env->rank] - first,
                         where->position[root_of_node(env, node)] - first,
                         placement_node_size(where, node)};
}

static int placement_parent(const protocol_env *env) {
    const placement *where = env->placement;
    int index = heap_parent(within_node(env));
    if (index != NOBODY)
        return where->by_node[where->node_start[where->node_of[env->rank]] + index];
    return root_of_node(env, heap_parent(among_nodes(env)));
}

int tree_parent(tree_shape shape, const protocol_env *env) {
    if (env->rank == env->home)
        return NOBODY;
    switch (shape) {
    case TREE_BINARY:
        return heap_parent(among_ranks(env));
    case TREE_LINE:
        return env->rank < env->home ? env->rank + 1 : env->rank - 1;
    case TREE_STAR:
        return env->home;
    default:
        return placement_parent(env);
    }
}

int tree_degree(tree_shape shape, const protocol_env *env) {
    switch (shape) {
    case TREE_BINARY:
        return heap_degree(among_ranks(env));
    case TREE_LINE:
        return (env->rank > 0) + (env->rank < env->ranks - 1);
    case TREE_STAR:
        return env->rank == env->home ? env->ranks - 1 : 1;
    default: {
        heap_member local = within_node(env);
        return heap_degree(local) + (place_of(local) ? 0 : heap_degree(among_nodes(env)));
    }
    }
}

static int placement_height(const placement *where) {
    int largest = 1;
    for (int node = 0; node < where->nodes; node++)
        if (placement_node_size(where, node) > largest)
            largest = placement_node_size(where, node);
    return heap_height(where->nodes) + heap_height(largest);
}

int tree_longest_path(tree_shape shape, const protocol_env *env) {
    int longest = env->ranks - 1;
    if (shape == TREE_LINE)
        return longest;
    int height = 1;
    if (shape != TREE_STAR)
        height = shape == TREE_BINARY ? heap_height(env->ranks) : placement_height(env->placement);
    return 2 * height < longest ? 2 * height : longest;
}
