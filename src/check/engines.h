/* Hosts each rank's engine inside a world: sends become packets, accesses go to the memory, and
 * faults become failures. A step makes at most one access that can race. */
#pragma once

#include "check/parts.h"

/* Makes the engines and the memory, and lays out a rank's part. */
void engines_init(subject *tested);

/* Gives the ledger, the ranks' parts and the records their sizes. What they gain is zero. */
void engines_size_parts(world *now);

/* Makes the step's actor the world's `rank`, with its `own` part and its engine as `host`. */
void engines_begin_step(world *now, action step);
void engines_end_step(world *now);

/* Before each call of the engine that may access a lock's words. */
static inline engine_lock *engines_turn_to(world *now, int index) {
    now->lock = index;
    return engine_lock_at(now->host, index);
}

/* Takes the message at this place in the actor's inbox. */
void engines_receive(world *now, int place);

/* Goes on with the actor's fast_read, and closes it when it is over. The fast path changes nothing
 * before its last access, but none of its accesses can be put off. So that other ranks still move
 * between them, it is left at its second access that can race. A later step runs it again, and
 * repeats the answers. True if it has let the user in. */
bool engines_run_fast_path(world *now, engine_lock *lock, engine_user name);

/* Whether the rank has an access to make that would get this lock further. */
static inline bool engines_can_access(const world *now, int rank, int lock) {
    const rank_part *own = rank_in(now, rank);
    const lock_watch *watch = watch_in(now, rank, lock);
    if (own->fast.is_open)
        return lock == own->fast.argument % now->tested->layout.locks;
    return lock_in(now, rank, lock)->is_stepping &&
           (own->mid_call >> lock & 1 || !watch->awaited_word ||
            memory_read(now, watch->awaited_word) != watch->awaited_value);
}
