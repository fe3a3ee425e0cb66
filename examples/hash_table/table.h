/* The hash table's interface. Each with_*.c implements it, and keeps ranks apart in its own way. */
#pragma once

#include <mpi.h>
#include <stdint.h>

enum { KEYS = 256, BUCKETS = 64, SLOTS = 8 };

typedef struct slot {
    long key, count; /* a count of 0 marks a free slot */
} slot;

static inline int bucket_of(long key) {
    uint32_t hash = (uint32_t)key * 2654435761U;
    return (int)((uint64_t)hash * BUCKETS >> 32);
}

/* The key's slot in its bucket, or else a free one. No bucket gets more than 5 of the keys. */
static inline int slot_for(const slot *slots, long key) {
    int index = 0;
    while (index < SLOTS - 1 && slots[index].count && slots[index].key != key)
        index++;
    return index;
}

/* The thread level to start MPI with. */
extern const int table_thread_level;

void table_create(void);
long look_up(long key);
void add(long key);
void table_free(void);
