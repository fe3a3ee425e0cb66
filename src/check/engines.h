/* Hosts each rank's engine inside a world: sends become packets, accesses go to the memory, and
 * faults become failures. A step makes at most one access that can race. */
#pragma once

#include "check/memory.h"
#include "check/parts.h"

typedef struct engines {
    const subject *tested;
    engine *of_rank;
    buffer scratch;
    memory memory;
    int register_values; /* how many a read may return while it overlaps a write */

    /* For the step in hand. */
    world *now;
    rank_part *actor;
    bool may_race;
    bool has_accessed;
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

/* Whether the rank has an access to make that would get it further. */
static inline bool engines_can_access(const engines *self, const world *now, int rank) {
    const rank_part *own = rank_in(now, rank);
    return self->memory.parts && first_lock_in(self->tested, now, rank)->is_stepping &&
           (own->is_mid_call || !own->awaited_word ||
            memory_read(&self->memory, now, own->awaited_word) != own->awaited_value);
}
