/* What a workload needs of the rank that runs it. The driver provides it with libdmutex and MPI,
 * and the simulator with its model of a machine. Times are nanoseconds on the rank's clock. */
#pragma once

#include "workload/account.h"

/* A workload's own messages. */
typedef enum cue_kind {
    CUE_TURN,  /* the receiver may ask for the lock */
    CUE_READY, /* the sender is about to ask */
    CUE_BARE,  /* the message that `floor` times, sent and awaited at the least cost */
    CUE_KINDS,
} cue_kind;

typedef struct cue {
    int32_t from;
    int32_t value;
} cue;

#define UNLIMITED_PATIENCE INT64_MAX

struct worker;

/* `rank` is the host's own state for the calling rank. In `locks`, the second may be NO_LOCK. */
typedef struct workload_host {
    int64_t (*now)(void *rank);

    /* Stays outside MPI and the lock. Returns the time. */
    int64_t (*compute_until)(void *rank, int64_t until);

    /* Calls MPI all the while, but not the lock. Returns the time. */
    int64_t (*poll_until)(void *rank, int64_t until);

    /* Stays inside MPI, and answers peers at once. */
    void (*serve_until)(void *rank, int64_t until);

    /* Answers peers soon, but leaves its CPU to other ranks. */
    void (*rest_until)(void *rank, int64_t until);

    /* Takes two locks in the order that all ranks share. */
    void (*acquire)(void *rank, const int32_t locks[2]);

    void (*acquire_shared)(void *rank, int lock);

    /* While holding another lock. False if the patience ran out, or if the rank was the victim of a
     * deadlock; only the latter sets `cycle_closed_at`. */
    bool (*acquire_second)(void *rank, int lock, int64_t patience_ns, int64_t *cycle_closed_at);

    /* Begins a critical section, and returns the time at which the last wait ended. `sequences`,
     * unless NULL, gets the entry's number for each lock. */
    int64_t (*enter)(void *rank, const int32_t locks[2], uint64_t *sequences);

    /* Computes until `at`, releases, and returns when the critical section ended. It is one call so
     * that none of the workload's own time falls into a measured hand-off. */
    int64_t (*release_at)(void *rank, const int32_t locks[2], int64_t at);

    /* A rank awaits one cue of a kind at a time, from whomever. */
    void (*send_cue)(void *rank, int to, cue_kind kind, cue sent);
    cue (*await_cue)(void *rank, cue_kind kind);

    /* As release_at, but it sends a CUE_BARE, which carries whether to go on. */
    int64_t (*send_bare_at)(void *rank, int to, bool go_on, int64_t at);
    bool (*await_bare)(void *rank, int from);

    /* Account i lives on rank i modulo the number of ranks, and starts at 0. A write has taken
     * effect when the account's lock has been released. */
    int64_t (*read_account)(void *rank, int account);
    void (*write_account)(void *rank, int account, int64_t balance);

    /* Where locks guard the accounts. `record_of` is for the holder. The next two have
     * account_serve run under the lock; `apply` returns its result. */
    account_record *(*record_of)(void *rank, int lock, bool writes);
    uint64_t (*apply)(void *rank, int lock, const account_order *order);
    void (*post)(void *rank, int lock, const account_order *order);
    void (*flush)(void *rank);

    /* Adds 1 to an integer of the target, by a get and a put, each with its flush. */
    void (*increment)(void *rank, int target, int word);

    /* Optional: `loop_on` with this very table. */
    void (*run_loop)(struct worker *self);
} workload_host;
