/* The lock that a user has asked for. compose/catalog.h makes it from a name and parameters. */
#pragma once

#include "algos/memory_lock.h"
#include "algos/protocol.h"

typedef enum backend_id {
    BACKEND_PROTOCOL,
    BACKEND_COHORT,
    BACKEND_MEMORY,
    BACKEND_AUTO,     /* becomes one of the three above when the set is laid out */
    BACKEND_WIN_LOCK, /* the engine cannot see into this one and the next */
    BACKEND_ARMCI,
} backend_id;

enum lock_ability {
    LOCK_EVENT_DRIVEN = 1 << 0, /* answers peers from the progress thread; need not block */
    LOCK_CARRIES_COUNT = 1 << 1,
    LOCK_IS_CONTROL = 1 << 2,
    LOCK_NESTS_PROTOCOL =
        1 << 3, /* runs, between nodes, the lock named by the parameter `protocol` */
    LOCK_IS_SIMULATED = 1 << 4,
    LOCK_CHOOSES = 1 << 5,          /* its parts, to suit the fabric and the thread level */
    LOCK_OVERLAPS_READERS = 1 << 6, /* without it, a shared request is served exclusively */
};

typedef struct lock_kind {
    const char *name;
    const char *family;
    const char *idea;
    backend_id backend;
    unsigned abilities;
    const param_spec *params; /* the back end's own */
    const protocol *protocol; /* NULL for a baseline; the default, if it nests one */
    const memory_lock *memory;
} lock_kind;

enum { COHORT_PARAM_PASSES, COHORT_PARAM_GROUP, AUTO_PARAM_ATOMICS };
enum { AUTO_ATOMICS_PROBE, AUTO_ATOMICS_UNATTENDED, AUTO_ATOMICS_ATTENDED };

enum { MOST_DATA_BYTES = 1 << 20 };

/* A lock with its parameters resolved. */
typedef struct lock_choice {
    lock_kind kind; /* with the abilities that these parameters leave it */
    const protocol *protocol;
    const memory_lock *memory; /* the lock itself, or in place of a nested protocol */
    const memory_lock *local;  /* within a cohort */
    bool skips_grace;
    bool has_permits;       /* readers keep a permit until a writer recalls it */
    bool asker_is_agent;    /* the member that needs the token fetches it, not the lowest */
    bool shares_by_size;    /* a cohort's turn grows with its size */
    size_t data_size;       /* the bytes that each lock guards */
    char window_hints[256]; /* "window_KEY=VALUE", separated by spaces */
    int64_t params[MAX_PARAMS];
    int64_t protocol_params[MAX_PARAMS];
} lock_choice;

/* Rank 0's view of the first lock, for questions to the descriptor. `where` may be NULL where the
 * answer does not depend on it. */
static inline protocol_env lock_choice_env(const lock_choice *choice, int ranks,
                                           const placement *where) {
    return (protocol_env){.ranks = ranks, .params = choice->protocol_params, .placement = where};
}
