/* What the three cohort layers share. Private to this folder. */
#pragma once

#include "engine/layers/cohort/cohort.h"
#include "engine/layers/words.h"

/* The node's own words. COMPLETED is the count when the lock below came, or was last put down.
 * ACTING is the rank in whose name the node holds that lock, if that can vary. */
enum { TOKEN, COMPLETED, ACTING, COHORT_WORDS };

/* Bits of TOKEN, where the node has an agent. With neither IDLE nor a member inside, the token is
 * elsewhere. */
enum {
    IDLE = 1,   /* the node has the token and no member uses it */
    DEMAND = 2, /* another node waits; an idle token is then the agent's alone to take */
    WANTED = 4, /* the first member in line waits for the agent to fetch the token */
};

/* Steps for the whole node. */
typedef struct turn {
    steps steps;
    uint64_t seen;
    uint8_t result; /* of the lock below: an acquisition */
} turn;

typedef struct member {
    steps steps;
    uint64_t base;
    uint32_t passes;
    bool holds_only_local; /* it has withdrawn from the lock below */
} member;

/* The local lock's state follows it, and then the agent, if there is one. */
typedef struct cohort_state {
    member member;
    turn turn;
} cohort_state;

typedef struct cohort cohort;
typedef bool node_steps(cohort *in, engine_lock *lock, turn *self, memory_env *env);

typedef struct node_role {
    node_steps *take;     /* it may withdraw; else it leaves the count in COMPLETED */
    node_steps *put_down; /* the count is its baton */
    node_steps *serve;    /* the agent's duty, which never ends; NULL without an agent */
} node_role;

struct cohort {
    layer base;
    const node_role *role;
    const memory_lock *local;
    uint32_t most_passes;
    layer_words words, local_words;
};

void members_init(layer *base, const node_role *role);
acquisition members_acquire(layer *base, engine_lock *lock);
bool members_release(layer *base, engine_lock *lock);
