/* What a crash model adds to the parts of a state. */
#pragma once

#include "check/parts.h"
#include "check/properties/fencing.h"
#include "engine/compose/recovery.h"

typedef enum fate {
    FATE_RUNS,
    FATE_DEAD,
    FATE_STALLED,
    FATE_RESTARTED, /* and yet to ask for what it holds */
    FATE_RESEATING,
    FATE_SEATED,
} fate;

/* The last of the model's parts. Ranks go by their present numbers. */
typedef struct crash_ledger {
    uint64_t members; /* a bit for each rank of the last recovery, by its first number */
    fencing promises;
    uint16_t crashes_left;
    bool is_agreed;    /* a survivor has resumed, so every other will */
    bool is_abandoned; /* this recovery: a rank died or gave up before it was agreed */
    struct {
        uint8_t fate;
        uint8_t old_holders; /* a bit for each thread that has been inside since before it */
    } ranks[];
} crash_ledger;

/* It ends a rank's part. There is one lock. */
typedef struct recovery_tail {
    recovery_seat seat;
    uint64_t record[sizeof(recovery_record) / sizeof(uint64_t) + 1];
} recovery_tail;

static inline const crash_ledger *crashes_in(const world *now) {
    return world_read(now, now->model->parts - 1);
}

static inline crash_ledger *edit_crashes(world *now) {
    return world_edit(now, now->model->parts - 1);
}

static inline fate fate_of(const world *now, int rank) {
    return (fate)crashes_in(now)->ranks[rank].fate;
}

static inline int count_fates(const world *now, fate wanted) {
    int count = 0;
    for (int rank = 0; rank < now->model->actors; rank++)
        count += fate_of(now, rank) == wanted;
    return count;
}

/* A bit for each. */
static inline unsigned threads_inside(const world *now, int rank) {
    unsigned inside = 0;
    for (int thread = 0; thread < now->model->tested->plan.threads; thread++)
        inside |= (unsigned)(rank_in(now, rank)->users[thread].held != 0) << thread;
    return inside;
}

static inline recovery_tail *tail_in(const world *now, int rank) {
    return (recovery_tail *)(now->parts[rank].bytes + now->parts[rank].size) - 1;
}

static inline recovery_record *record_in(const world *now, int rank) {
    return (recovery_record *)tail_in(now, rank)->record;
}
