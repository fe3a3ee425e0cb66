/* One simulated repetition. Each rank is a SimGrid actor with one CPU. Actors run one at a time,
 * and another runs only while one lets time pass or wakes somebody. */
#pragma once

#include "algos/support/cohort.h"
#include "algos/support/runner.h"
#include "lock/courtesy.h"
#include "measure/configuration.h"
#include "sim/platform.h"
#include "sim/recorder.h"

#include <simgrid/engine.h>

#define NEVER INT64_MAX

/* The types that follow a protocol's. From LOCK_TYPES on they are the workload's, and not counted.
 */
enum { NUDGE_TYPE = MAX_MESSAGE_TYPES, LOCK_TYPES };

typedef struct packet {
    struct packet *next;
    int from, to, type;
    uint32_t size, serial;
    bool has_landed;
    int64_t left_at;
    uint64_t completed; /* critical sections that the sender knew of; or a workload's word */
    unsigned char payload[];
} packet;

typedef struct packet_queue {
    packet *first, *last;
} packet_queue;

typedef struct process {
    struct world *world;
    int rank;
    rng noise;
    int64_t server_nap_ns; /* of a thread that answers the workload's packets; 0 without one */

    sg_sem_t alarm;
    bool is_asleep, was_woken;
    int64_t active_at; /* its last call or message */
    packet_queue inbox, outbox, backlog, in_flight;
    uint32_t serial; /* of its last message, in a trace */
    int couriers;    /* that carry its packets now */
    int held_back;   /* packets in flight that have landed ahead of an earlier one */

    void *state; /* the protocol's; NULL for a rank that plays no part in it */
    int player;
    int64_t timer_due;
    uint64_t completed;
    uint64_t messages_sent; /* by the protocol */
    bool is_waiting, was_given_away;
    courtesy courtesy;
    cohort_member member;
} process;

typedef struct traffic {
    uint64_t by_type[LOCK_TYPES];
    uint64_t by_path[PATH_KINDS];
    uint64_t election;
} traffic;

/* A message's way through the network. */
typedef struct transit {
    int from, to;
    int64_t ns;
} transit;

typedef struct world {
    const configuration *config;
    const model *machine;
    platform platform;
    process *ranks;

    runner runner;
    struct cohort *cohorts; /* NULL unless the lock nests its protocol */
    placement players;      /* of ranks in cohorts; without cohorts, each is alone */
    bool is_courteous;

    struct courier *idle_couriers;
    int couriers;
    uint64_t unhandled; /* packets */
    transit slowest;

    int phase;
    int running;   /* ranks */
    sg_sem_t news; /* for the conductor */
    bool is_draining;

    /* It may answer the packet. */
    void (*receive_for_workload)(void *workload, process *receiver, const packet *arrived);
    void *workload;

    traffic sent;       /* in this phase */
    recorder *recorder; /* NULL without --trace */
} world;

static inline int64_t simulated_ns(void) {
    return llround(simgrid_get_clock() * NS_PER_S);
}

static inline void queue_push(packet_queue *queue, packet *added) {
    added->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = added;
    queue->last = added;
}

static inline packet *queue_pop(packet_queue *queue) {
    packet *first = queue->first;
    if (first)
        queue->first = first->next;
    return first;
}

static inline path_kind path_between(const world *all, int from, int to) {
    const int *node_of = all->platform.where.node_of;
    return node_of[from] == node_of[to] ? WITHIN_NODE : BETWEEN_NODES;
}

static inline sg_host_t host_of(const world *all, int rank) {
    return all->platform.hosts[all->platform.where.node_of[rank]];
}
