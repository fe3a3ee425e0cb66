/* What a workload needs of the rank that runs it. The driver defines it with libdmutex and MPI, and
 * the simulator with its model of a machine. Times are nanoseconds on the rank's clock. */
#pragma once

#include "measure/configuration.h"
#include "measure/timeline.h"
#include "workload/account.h"

typedef struct workload_rank workload_rank;
struct worker;

/* Calls loop() of steps.h. With an empty critical section even a call shows in the figure, so the
 * host compiles that loop itself, with its own functions inlined. */
void rank_run_loop(struct worker *user);

int64_t rank_now(workload_rank *self);

/* Stays outside the lock's calls, and with THINK_COMPUTES outside MPI too. Returns the time. */
int64_t rank_work_until(workload_rank *self, int64_t until, think_mode mode);

/* Stays inside MPI, and answers peers at once. */
void rank_serve_until(workload_rank *self, int64_t until);

/* Answers peers soon, but leaves its CPU to other ranks. */
void rank_rest_until(workload_rank *self, int64_t until);

/* Takes the entry's lock in its mode, or its two locks in the order that all ranks share. */
void rank_acquire(workload_rank *self, const stamp *entry);

#define UNLIMITED_PATIENCE INT64_MAX

/* While holding another lock. False if the patience ran out, or if the rank was the victim of a
 * deadlock; only the latter sets `cycle_closed_at`. */
bool rank_acquire_second(workload_rank *self, int lock, int64_t patience_ns,
                         int64_t *cycle_closed_at);

/* Begins the critical section, and returns the time at which the last wait ended. */
int64_t rank_enter(workload_rank *self, const stamp *entry);

uint64_t rank_sequence(workload_rank *self, int lock);

/* Computes until `at`, releases, and returns when the critical section ended. It is one call so
 * that none of the workload's own time falls into a measured hand-off. */
int64_t rank_release_at(workload_rank *self, const stamp *entry, int64_t at);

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

/* A rank awaits one cue of a kind at a time, from whomever. */
void rank_send_cue(workload_rank *self, int to, cue_kind kind, cue sent);
cue rank_await_cue(workload_rank *self, cue_kind kind);

/* As rank_release_at, but it sends a CUE_BARE, which carries whether to go on. */
int64_t rank_send_bare_at(workload_rank *self, int to, bool go_on, int64_t at);
bool rank_await_bare(workload_rank *self, int from);

/* A write has taken effect when the account's lock has been released. */
int64_t rank_ask_account(workload_rank *self, account_question question);

/* Where locks guard the accounts. The first is for the holder. The next two have account_serve run
 * under the lock, and rank_apply returns its result. */
account_record *rank_record(workload_rank *self, int lock, bool writes);
uint64_t rank_apply(workload_rank *self, int lock, const account_order *order);
void rank_post(workload_rank *self, int lock, const account_order *order);
void rank_flush(workload_rank *self);

/* Adds 1 to an integer of the target, by a get and a put, each with its flush. */
void rank_increment(workload_rank *self, int target, int word);
