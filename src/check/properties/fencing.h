/* What holders are promised across a crash: sequence numbers that never go back, and word of a
 * writer that died inside. */
#pragma once

#include "check/world.h"

/* Starts zeroed. */
typedef struct fencing {
    uint64_t lowest;                /* number that an entry may have */
    uint64_t lowest_after_recovery; /* above those of dead holders */
    bool writer_died;               /* since the last recovery */
    bool is_half_written;           /* and no writer that knew has left since */
} fencing;

/* What the library would tell a holder. */
typedef struct holding {
    uint64_t sequence;
    bool is_numbered, is_reader, is_joiner, owner_died;
} holding;

void fencing_enter(const fencing *self, world *now, int rank, const holding *entry);

/* `came_after_recovery`: the holder entered since the last. */
void fencing_leave(fencing *self, const holding *held, bool came_after_recovery);

void fencing_die_inside(fencing *self, const holding *held);
void fencing_recover(fencing *self);
