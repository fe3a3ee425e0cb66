/*
 * The hand-over rules of `cohort`, after D. Dice, V. Marathe and N. Shavit, "Lock cohorting",
 * PPoPP 2012.
 *
 * The *members* of a node queue by ticket in shared memory. The node's *agent* plays one rank of a
 * protocol among the nodes. A member that leaves hands the node's token straight to the next
 * member, until another node wants it and it has been passed `max_passes` times.
 *
 * Both are state machines whose every step makes at most one access that can race. The library
 * runs the steps in a loop, the checker interleaves them, and the simulator charges time for them.
 */
#pragma once

#include "common/cache_line.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Bits of cohort_node.token. With neither IDLE nor a member inside, the token is elsewhere. */
enum {
    COHORT_IDLE = 1,   /* the node has the token and no member uses it */
    COHORT_DEMAND = 2, /* another node waits; an idle token is then the agent's alone to take */
    COHORT_WANTED = 4, /* the first member in line waits for the agent to fetch the token */
};

/* What a member leaves for the next. A few consecutive tickets share a baton: a member then writes
 * the line that it has just read, which saves a transfer, and yet few spin on any one line. */
enum { COHORT_TICKETS_PER_BATON = 4 };

typedef struct cohort_baton {
    _Alignas(CACHE_LINE) _Atomic uint64_t turn; /* the ticket that may take it */
    uint64_t completed;
    uint32_t passes; /* 0: the token does not come with it */
} cohort_baton;

/* Starts zeroed. */
typedef struct cohort_node {
    _Alignas(CACHE_LINE) _Atomic uint64_t next_ticket;
    _Alignas(CACHE_LINE) _Atomic uint32_t token;
    uint64_t completed; /* the count of critical sections, while no member has the token */
    cohort_baton batons[];
} cohort_node;

typedef struct cohort_shape {
    uint32_t baton_mask;
    uint32_t max_passes;
    bool alone; /* the only node: it needs no token and no agent */
} cohort_shape;

static inline cohort_shape cohort_shape_of(int members, int nodes, uint32_t max_passes) {
    uint32_t batons = 1;
    while (batons * COHORT_TICKETS_PER_BATON < (uint32_t)members)
        batons *= 2;
    return (cohort_shape){batons - 1, max_passes, nodes == 1};
}

static inline size_t cohort_node_size(const cohort_shape *shape) {
    return sizeof(cohort_node) + (shape->baton_mask + (size_t)1) * sizeof(cohort_baton);
}

static inline cohort_baton *cohort_baton_for(cohort_node *node, const cohort_shape *shape,
                                             uint64_t ticket) {
    return &node->batons[ticket / COHORT_TICKETS_PER_BATON & shape->baton_mask];
}

typedef enum cohort_phase {
    COHORT_OUTSIDE,
    COHORT_IN_LINE,
    COHORT_CLAIMING,
    COHORT_ASKING,
    COHORT_AWAITING_TOKEN,
    COHORT_INSIDE,
    COHORT_WEIGHING_DEMAND,
    COHORT_PARKING_TOKEN,
    COHORT_HANDING_OVER,
} cohort_phase;

/* Starts zeroed. Inside, `completed` is the entry's sequence number; the host raises it by one
 * before a release by the user. */
typedef struct cohort_member {
    uint64_t ticket;
    uint64_t completed;
    uint32_t passes;
    uint32_t phase;
} cohort_member;

typedef enum cohort_progress {
    COHORT_MOVED,   /* step again */
    COHORT_BLOCKED, /* nothing changed; step again when another has moved */
    COHORT_NUDGE,   /* have the agent step, by a message if need be, and step again */
    COHORT_ENTERED,
    COHORT_LEFT,
} cohort_progress;

static inline cohort_progress cohort_move(cohort_member *self, cohort_phase phase,
                                          cohort_progress progress) {
    self->phase = phase;
    return progress;
}

/* One step toward the critical section, from COHORT_OUTSIDE. */
static inline cohort_progress cohort_enter_step(cohort_node *node, const cohort_shape *shape,
                                                cohort_member *self) {
    cohort_baton *baton = cohort_baton_for(node, shape, self->ticket);
    uint32_t idle = COHORT_IDLE;
    switch (self->phase) {
    case COHORT_OUTSIDE:
        self->ticket = atomic_fetch_add(&node->next_ticket, 1);
        return cohort_move(self, COHORT_IN_LINE, COHORT_MOVED);
    case COHORT_IN_LINE:
        if (atomic_load_explicit(&baton->turn, memory_order_acquire) != self->ticket)
            return COHORT_BLOCKED;
        self->completed = baton->completed;
        self->passes = baton->passes;
        if (self->passes || shape->alone)
            return cohort_move(self, COHORT_INSIDE, COHORT_ENTERED);
        return cohort_move(self, COHORT_CLAIMING, COHORT_MOVED);
    case COHORT_CLAIMING:
        /* Fails if the agent has seen demand meanwhile: the token is then on its way out. */
        if (!atomic_compare_exchange_strong(&node->token, &idle, 0))
            return cohort_move(self, COHORT_ASKING, COHORT_MOVED);
        break;
    case COHORT_ASKING:
        atomic_fetch_or(&node->token, COHORT_WANTED);
        return cohort_move(self, COHORT_AWAITING_TOKEN, COHORT_NUDGE);
    default:
        if (atomic_load(&node->token) & COHORT_WANTED)
            return COHORT_BLOCKED;
    }
    self->completed = node->completed;
    return cohort_move(self, COHORT_INSIDE, COHORT_ENTERED);
}

/* One step out of the critical section, from COHORT_INSIDE. It never blocks. */
static inline cohort_progress cohort_leave_step(cohort_node *node, const cohort_shape *shape,
                                                cohort_member *self) {
    switch (shape->alone ? COHORT_HANDING_OVER : self->phase) {
    case COHORT_INSIDE:
        /* A member that joins just after this load finds the token parked, and claims it. */
        if (atomic_load(&node->next_ticket) == self->ticket + 1)
            return cohort_move(self, COHORT_PARKING_TOKEN, COHORT_MOVED);
        return cohort_move(self, COHORT_WEIGHING_DEMAND, COHORT_MOVED);
    case COHORT_WEIGHING_DEMAND:
        if (self->passes < shape->max_passes)
            self->passes++;
        else if (!shape->max_passes || atomic_load(&node->token) & COHORT_DEMAND)
            return cohort_move(self, COHORT_PARKING_TOKEN, COHORT_MOVED);
        return cohort_move(self, COHORT_HANDING_OVER, COHORT_MOVED);
    case COHORT_PARKING_TOKEN:
        node->completed = self->completed;
        self->passes = 0;
        /* IDLE and DEMAND share a word, so whoever sets the second sees the first. */
        if (atomic_fetch_or(&node->token, COHORT_IDLE) & COHORT_DEMAND)
            return cohort_move(self, COHORT_HANDING_OVER, COHORT_NUDGE);
        return cohort_move(self, COHORT_HANDING_OVER, COHORT_MOVED);
    default: {
        cohort_baton *baton = cohort_baton_for(node, shape, self->ticket + 1);
        baton->completed = self->completed;
        baton->passes = self->passes;
        atomic_store_explicit(&baton->turn, self->ticket + 1, memory_order_release);
        *self = (cohort_member){0};
        return COHORT_LEFT;
    }
    }
}

typedef enum cohort_agent_phase {
    COHORT_AGENT_WITHOUT,
    COHORT_AGENT_FETCHING,
    COHORT_AGENT_HOLDING,
    COHORT_AGENT_RECALLING,
    COHORT_AGENT_RETURNING,
} cohort_agent_phase;

/* Starts zeroed. `completed` is the count that the agent's messages carry and raise. */
typedef struct cohort_agent {
    uint64_t completed;
    uint32_t phase;
} cohort_agent;

typedef enum cohort_duty {
    COHORT_DUTY_NONE,    /* rest until a nudge or an event of the protocol */
    COHORT_DUTY_STEP,    /* step again */
    COHORT_DUTY_REQUEST, /* give the protocol a request event, and step again */
    COHORT_DUTY_RELEASE, /* give the protocol a release event, and step again */
} cohort_duty;

/* The protocol has granted the agent's request: the token goes to the member that asked. */
static inline void cohort_agent_granted(cohort_node *node, cohort_agent *self) {
    node->completed = self->completed;
    self->phase = COHORT_AGENT_HOLDING;
    atomic_store(&node->token, 0);
}

/* `wanted` matters in COHORT_AGENT_HOLDING alone: it is the protocol's answer, or true for a
 * protocol that cannot tell. */
static inline cohort_duty cohort_agent_step(cohort_node *node, cohort_agent *self, bool wanted) {
    switch (self->phase) {
    case COHORT_AGENT_WITHOUT:
        if (!(atomic_load(&node->token) & COHORT_WANTED))
            return COHORT_DUTY_NONE;
        self->phase = COHORT_AGENT_FETCHING;
        return COHORT_DUTY_REQUEST;
    case COHORT_AGENT_HOLDING:
        if (!wanted)
            return COHORT_DUTY_NONE;
        atomic_fetch_or(&node->token, COHORT_DEMAND);
        self->phase = COHORT_AGENT_RECALLING;
        return COHORT_DUTY_STEP;
    case COHORT_AGENT_RECALLING:
        if (!(atomic_load(&node->token) & COHORT_IDLE))
            return COHORT_DUTY_NONE;
        self->phase = COHORT_AGENT_RETURNING;
        return COHORT_DUTY_STEP;
    case COHORT_AGENT_RETURNING:
        self->completed = node->completed;
        atomic_fetch_and(&node->token, COHORT_WANTED);
        self->phase = COHORT_AGENT_WITHOUT;
        return COHORT_DUTY_RELEASE;
    default:
        return COHORT_DUTY_NONE;
    }
}
