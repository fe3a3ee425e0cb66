/*
 * The originals, on the shared variables of one node:
 * E. W. Dijkstra, "Solution of a problem in concurrent programming control", CACM 8(9), 1965.
 * L. Lamport, "A new solution of Dijkstra's concurrent programming problem", CACM 17(8), 1974.
 *
 * Both assume that a write is visible before the writer's next read, so entering uses sequentially
 * consistent accesses. Leaving only has to publish the critical section.
 */
#include "common/cache_line.h"
#include "lock/collective.h"
#include "lock/shared_block.h"
#include "lock/waiting.h"

#include <stdlib.h>

/* One rank's variables, on a line that it alone writes. A lock has one more, for `turn`. */
typedef struct variables {
    _Alignas(CACHE_LINE) _Atomic uint64_t completed;
    _Atomic uint64_t number;
    atomic_bool choosing;
    atomic_bool interested, entering; /* Dijkstra's b and c, negated */
    atomic_int turn;
} variables;

static variables *variables_of(const dmutex *lock) {
    const shared_block *shared = lock->set->backend_state;
    return (variables *)shared->base + (size_t)lock->index * ((size_t)lock->set->ranks + 1);
}

static int open_variables(dmutex_set *set) {
    if (set->placement.nodes > 1)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "%s needs shared memory; place all ranks on one node",
                            set->options.choice.kind.name);
    shared_block *shared = set->backend_state = calloc(1, sizeof *shared);
    int code = collective_agree(set, shared ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
    size_t size = (size_t)set->count * ((size_t)set->ranks + 1) * sizeof(variables);
    return code ? code : shared_block_map(set, 0, size, shared);
}

static void close_variables(dmutex_set *set) {
    if (set->backend_state)
        shared_block_unmap(set->backend_state);
    free(set->backend_state);
}

/* The count lies on the lines that entering has just read, so it costs no further miss. */
static int enter(dmutex *lock, variables *all) {
    for (int peer = 0; peer < lock->set->ranks; peer++)
        lock_learn_count(lock, atomic_load_explicit(&all[peer].completed, memory_order_relaxed));
    return DMUTEX_SUCCESS;
}

static variables *publish_count(dmutex *lock) {
    variables *own = &variables_of(lock)[lock->set->rank];
    atomic_store_explicit(&own->completed, lock->completed, memory_order_relaxed);
    return own;
}

static bool another_is_entering(const dmutex_set *set, variables *all) {
    for (int peer = 0; peer < set->ranks; peer++)
        if (peer != set->rank && all[peer].entering)
            return true;
    return false;
}

static int dijkstra_acquire(dmutex *lock) {
    dmutex_set *set = lock->set;
    variables *all = variables_of(lock);
    variables *own = &all[set->rank];
    atomic_int *turn = &all[set->ranks].turn;
    own->interested = true;
    spin wait = {0};
    do {
        int favoured = *turn;
        if (favoured != set->rank) {
            if (own->entering)
                own->entering = false;
            if (all[favoured].interested)
                continue;
            *turn = set->rank;
        }
        if (*turn != set->rank)
            continue;
        own->entering = true;
        if (!another_is_entering(set, all))
            return enter(lock, all);
    } while (spin_pause(set, &wait));
    return set_status(set);
}

static void dijkstra_release(dmutex *lock) {
    variables *own = publish_count(lock);
    atomic_store_explicit(&own->entering, false, memory_order_release);
    atomic_store_explicit(&own->interested, false, memory_order_release);
}

static bool goes_first(variables *all, int peer, uint64_t number, int rank) {
    uint64_t theirs = all[peer].number;
    return theirs && (theirs < number || (theirs == number && peer < rank));
}

static int bakery_acquire(dmutex *lock) {
    dmutex_set *set = lock->set;
    variables *all = variables_of(lock);
    variables *own = &all[set->rank];
    uint64_t number = 1;
    own->choosing = true;
    for (int peer = 0; peer < set->ranks; peer++) {
        uint64_t theirs = all[peer].number;
        number = theirs >= number ? theirs + 1 : number;
    }
    own->number = number;
    own->choosing = false;

    spin wait = {0};
    for (int peer = 0; peer < set->ranks; peer++) {
        while (all[peer].choosing)
            if (!spin_pause(set, &wait))
                return set_status(set);
        while (goes_first(all, peer, number, set->rank))
            if (!spin_pause(set, &wait))
                return set_status(set);
    }
    return enter(lock, all);
}

static void bakery_release(dmutex *lock) {
    atomic_store_explicit(&publish_count(lock)->number, 0, memory_order_release);
}

const backend dijkstra_shm_backend = {.open = open_variables,
                                      .close = close_variables,
                                      .acquire = dijkstra_acquire,
                                      .release = dijkstra_release};

const backend bakery_shm_backend = {.open = open_variables,
                                    .close = close_variables,
                                    .acquire = bakery_acquire,
                                    .release = bakery_release};
