/* Hosts each rank's engine inside a world: sends become packets, accesses go to the memory, and
 * faults become failures. A step makes at most one access that can race. */
#pragma once

#include "check/memory.h"
#include "check/parts.h"

#include <setjmp.h>

/* A call of a user that looks for messages; see calls.h. None of its accesses is put off. */
typedef struct call_in_hand {
    bool is_open;
    unsigned granted; /* a bit for each thread, as of the last look */
    int arrived;      /* messages that it has not taken yet */
    int empty_looks;
    int64_t pause_ns, elapsed_ns;
} call_in_hand;

typedef struct engines {
    const subject *tested;
    engine_host host;
    engine *of_rank;
    buffer scratch;
    memory memory;
    int register_values; /* how many a read may return while it overlaps a write */

    /* For the step in hand. */
    world *now;
    rank_part *actor;
    int lock;          /* see engines_turn_to */
    uint64_t accessed; /* a bit for each lock */
    call_in_hand call;
    jmp_buf escape;
    int repeated; /* accesses, by engines_run_unbroken */
    bool is_unbroken;
    bool may_race;
    bool is_requesting; /* the protocol's request event is running */
    int sent;           /* by that event */
} engines;

/* The memory's parts follow the ledger. `self` starts zeroed and must not move. */
void engines_init(engines *self, const subject *tested);
void engines_free(engines *self);

/* Creates the ranks' parts, and starts the engines. */
void engines_start(engines *self, world *now);

/* Between these two, call the rank's engine. */
engine *engines_begin_step(engines *self, world *now, action step);
void engines_end_step(engines *self, const engine *stepped);

/* Before each call of the engine that may access a lock's words. */
static inline engine_lock *engines_turn_to(engine *host, int index) {
    engines *self = host->context;
    self->lock = self->memory.lock = index;
    return engine_lock_at(host, index);
}

void engines_receive(engines *self, engine *host, const packet *received);

/* False if `work` was left by engines_escape. */
bool engines_run(engines *self, void (*work)(void *), void *context);
_Noreturn void engines_escape(engines *self);

/* For the fast path, none of whose accesses may be put off, and which changes nothing else before
 * its last. Other ranks still move between them: `work` is left at its second access that can race,
 * and the result is false. A later step runs it again, and the rank's fast_read repeats the
 * answers. */
bool engines_run_unbroken(engines *self, void (*work)(void *), void *context);

/* Whether the rank has an access to make that would get this lock further. */
static inline bool engines_can_access(const engines *self, const world *now, int rank, int lock) {
    const rank_part *own = rank_in(now, rank);
    const lock_watch *watch = watch_in(self->tested, now, rank, lock);
    if (own->fast.is_open)
        return lock == own->fast.argument % self->tested->layout.locks;
    return lock_in(self->tested, now, rank, lock)->is_stepping &&
           (own->mid_call >> lock & 1 || !watch->awaited_word ||
            memory_read(&self->memory, now, watch->awaited_word) != watch->awaited_value);
}
