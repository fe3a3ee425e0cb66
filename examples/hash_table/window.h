/* The buckets in an MPI window. Each lies on its owner, and the caller holds its lock. */
#pragma once

#include "table.h"

#include <string.h>

static MPI_Win window;
static int ranks;

static inline int owner_of(int bucket) {
    return bucket % ranks;
}

static inline MPI_Aint place_of(int bucket, int index) {
    return (MPI_Aint)(bucket / ranks) * SLOTS + index;
}

static inline void create_window(void) {
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Aint size = place_of(BUCKETS - 1, SLOTS) * (MPI_Aint)sizeof(slot);
    slot *own;
    MPI_Win_allocate(size, sizeof(slot), MPI_INFO_NULL, MPI_COMM_WORLD, &own, &window);
    memset(own, 0, (size_t)size);
    MPI_Barrier(MPI_COMM_WORLD);
}

/* Reads the key's slot, or else a free one, and returns its index. */
static inline int fetch(int bucket, long key, slot *found) {
    slot slots[SLOTS];
    int owner = owner_of(bucket);
    MPI_Get(slots, 2 * SLOTS, MPI_LONG, owner, place_of(bucket, 0), 2 * SLOTS, MPI_LONG, window);
    MPI_Win_flush(owner, window);
    int index = slot_for(slots, key);
    *found = (slot){key, slots[index].count};
    return index;
}

/* `changed` must stay until the next flush or unlock. */
static inline void store(int bucket, int index, const slot *changed) {
    MPI_Put(changed, 2, MPI_LONG, owner_of(bucket), place_of(bucket, index), 2, MPI_LONG, window);
}
