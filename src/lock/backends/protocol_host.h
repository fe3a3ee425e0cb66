/* Runs a protocol over a set's transport, once for each lock, among some of the set's ranks. */
#pragma once

#include "algos/support/runner.h"
#include "lock/set.h"

/* Who takes part. The protocol numbers them from 0. */
typedef struct players {
    int count;
    const int *rank_of;   /* NULL: every rank, under its own number */
    const int *number_of; /* the reverse */
    const placement *placement;
} players;

typedef struct protocol_host {
    runner runner;
    players players;
    dmutex_set *set;
    dmutex *current;

    void *memory;
    int64_t *timer_due; /* by lock; 0 if none */
    int *timed_locks;   /* as many as the set has timers */
} protocol_host;

/* Opens the set's transport too. The host starts zeroed, and may be closed like that. */
int host_open(protocol_host *host, dmutex_set *set, const players *who);
void host_close(protocol_host *host);
void host_start(protocol_host *host);

/* These return whether the step granted the lock. */
bool host_request(protocol_host *host, dmutex *lock);
bool host_receive(protocol_host *host, dmutex *lock, const message *received);
void host_release(protocol_host *host, dmutex *lock);

/* Fires one timer that is due, and returns its lock; NULL if there is none. */
dmutex *host_fire_timer(protocol_host *host, bool *granted);

/* The descriptor's functions of these names. `wanted` is true if the protocol cannot tell. */
bool host_wanted(protocol_host *host, dmutex *lock);
int host_keeper(protocol_host *host, dmutex *lock);
int host_holder(protocol_host *host, dmutex *lock);
