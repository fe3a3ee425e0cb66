/* Every lock that can be asked for by name, and its parameters. It needs no MPI, so the commands
 * can list locks and refuse bad input before a launch. */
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

typedef enum progress_mode { PROGRESS_SHARED, PROGRESS_DEDICATED, PROGRESS_NONE } progress_mode;
extern const char *const progress_names[];

/* Parameters of `cohort`, and of the locks that have the grace wait. */
extern const param_spec local_params[], grace_params[];

int catalog_count(void);
lock_kind catalog_at(int index);
bool catalog_find(const char *name, lock_kind *kind, problem *why);

/* A lock with its parameters resolved. */
typedef struct lock_choice {
    lock_kind kind; /* with the abilities that these parameters leave it */
    const protocol *protocol;
    const memory_lock *memory; /* the lock itself, or in place of a nested protocol */
    const memory_lock *local;  /* within a cohort */
    bool skips_grace;
    bool can_withdraw;      /* its memory locks let a waiter leave */
    bool asker_is_agent;    /* the member that needs the token fetches it, not the lowest */
    bool has_permits;       /* readers keep a permit until a writer recalls it */
    bool atomics_wait;      /* those on its window complete only while their target is in MPI */
    bool shares_by_size;    /* a cohort's turn grows with its size */
    char window_hints[256]; /* "window_KEY=VALUE", separated by spaces */
    int64_t params[MAX_PARAMS];
    int64_t protocol_params[MAX_PARAMS];
} lock_choice;

/* Settings that the lock does not know are ignored. */
bool lock_choose(const lock_kind *kind, const setting *settings, int count, int ranks,
                 lock_choice *choice, problem *why);

bool lock_choice_equal(const lock_choice *a, const lock_choice *b);
bool lock_choice_knows(const lock_choice *choice, const char *key);

/* Append to `text`, as params_format and params_list_names do. `local` and `grace` are left out at
 * their defaults, so that rows match those of version 0.1.0. */
void lock_choice_format(const lock_choice *choice, char *text, size_t size);
void lock_choice_list_keys(const lock_choice *choice, char *text, size_t size);

/* Rank 0's view of the first lock, for questions to the descriptor. `where` may be NULL where the
 * answer does not depend on it. */
protocol_env lock_choice_env(const lock_choice *choice, int ranks, const placement *where);

int lock_choice_holders(const lock_choice *choice, int ranks);

/* Whether its entries have sequence numbers. */
bool lock_choice_is_numbered(const lock_choice *choice, int ranks);

/* The start of a key that goes to the lock's windows as a hint. */
#define WINDOW_HINT_PREFIX "window_"
