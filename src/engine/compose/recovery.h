/*
 * How the survivors of a crash rebuild a set of locks, whatever its algorithm.
 *
 * Nothing of the old algorithm is kept, so no message or word that a dead rank left half done can
 * matter. Each survivor stalls its engine and reports what it holds. The host merges the reports.
 * Each survivor then starts the algorithm anew, among the survivors alone, and acquires what it
 * holds again: it is *reseated*. Only when all are may anybody else ask.
 *
 * The functions stand in the order of their calls. Locks and requests stay where they are.
 */
#pragma once

#include "engine/compose/compose.h"

/* What one rank remembers from one recovery to the next. It holds no pointer. */
typedef struct recovery_record {
    uint64_t first_sequence; /* the engine counts from 0 after each recovery; this is added */
    int32_t holders;         /* that a lock admitted at first */
    int32_t users;           /* while some are set aside */
    int32_t seats, asked, seated;
    bool is_stalled;
    uint8_t marks[]; /* for each lock */
} recovery_record;

/* The users of one lock, set aside, and the request that stands in for its holders. */
typedef struct recovery_seat {
    engine_lock before;
    engine_request request;
} recovery_seat;

/* False, with the remedy, for a lock that cannot be rebuilt. */
bool recovery_supports(const lock_choice *asked, problem *why);

static inline size_t recovery_record_size(int locks) {
    return sizeof(recovery_record) + (size_t)locks;
}

/* `record` is zeroed. */
void recovery_open(const engine *self, recovery_record *record);

/* Once the rank knows of a failure. Users may still release and abandon, but the algorithm is
 * neither told nor asked, so what this rank holds now goes to nobody else. The host brings it no
 * more events. It may be called again. */
void recovery_stall(engine *self, recovery_record *record);

/* Writes a byte for each lock; the survivors merge these by OR. Returns a first sequence number;
 * they merge those by maximum. A dead rank may have entered on a token that it kept, with numbers
 * that nobody saw: `most_unseen` bounds its entries since the last restart. */
uint64_t recovery_report(const engine *self, const recovery_record *record, uint64_t most_unseen,
                         uint8_t *reports);

/* The host's memory that a layout points to. All of it is rewritten in place. */
typedef struct layout_memory {
    lock_choice *asked;
    placement *nodes;
    int *nodes_storage, *storage;
} layout_memory;

/* Lays the set out over the `count` ranks in `survivors`, which rise. They are numbered from 0
 * again. A parameter that names a dead rank goes to the next that lives. The host then builds its
 * engine anew, with the same engine_state. */
void recovery_lay_out(engine_layout *layout, const layout_memory *memory, const int *survivors,
                      int count);

typedef struct recovery_plan {
    uint64_t first_sequence;
    const uint8_t *reports; /* these two merged */
} recovery_plan;

/* Sets the users aside, and leaves every lock as if it had never been used. The host then places
 * and starts at least those that have a seat. `seats` has room for each of the state's `users`, and
 * stays in place, as requests do. The old algorithm's messages and timers must never arrive, and
 * the node's words must be zero. */
void recovery_restart(engine *self, recovery_record *record, recovery_seat *seats,
                      const recovery_plan *plan);

/* Call it between events, until it says that this rank has all that it held. */
bool recovery_reseat(engine *self, recovery_record *record, recovery_seat *seats);

/* When every survivor is reseated: gives the users back, and asks for their open requests. */
void recovery_resume(engine *self, recovery_record *record, const recovery_seat *seats);

/* In place of that, from any point on: gives the users back, and stalls. */
void recovery_abort(engine *self, recovery_record *record, const recovery_seat *seats);

/* ---- For a holder ---- */

static inline uint64_t recovery_sequence(const recovery_record *record, const engine_lock *lock) {
    return record->first_sequence + lock->sequence;
}

/* Whether a rank may have died inside, with no exclusive section ended that could know of it. */
bool recovery_owner_died(const engine *self, const recovery_record *record,
                         const engine_lock *lock);
