/* A hash table that counts keys, spread over the ranks in one window. Link it with either
 * with_win_lock.c or with_dmutex.c, and run it: mpirun -n 4 ./table [OPERATIONS] */
#include "locks.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { KEYS = 256, SLOTS = 8, PERCENT_LOOKUPS = 80, DEFAULT_OPERATIONS = 500000 };

typedef struct slot {
    long key, count; /* a count of 0 marks a free slot */
} slot;

static MPI_Win table;
static int rank, ranks;

static int bucket_of(long key) {
    uint32_t hash = (uint32_t)key * 2654435761U;
    return (int)((uint64_t)hash * BUCKETS >> 32);
}

static MPI_Aint place_of(int bucket, int index) {
    return (MPI_Aint)(bucket / ranks) * SLOTS + index;
}

/* Under the bucket's lock: reads the key's slot, or else a free one, and returns its index. */
static int fetch(int bucket, long key, slot *found) {
    slot slots[SLOTS];
    int owner = bucket % ranks;
    MPI_Get(slots, 2 * SLOTS, MPI_LONG, owner, place_of(bucket, 0), 2 * SLOTS, MPI_LONG, table);
    MPI_Win_flush(owner, table);
    for (int index = 0; index < SLOTS; index++)
        if (!slots[index].count || slots[index].key == key) {
            *found = (slot){key, slots[index].count};
            return index;
        }
    fprintf(stderr, "bucket %d is full\n", bucket);
    MPI_Abort(MPI_COMM_WORLD, 1);
    abort();
}

static long look_up(long key) {
    int bucket = bucket_of(key), owner = bucket % ranks;
    slot found;
    lock_to_read(bucket, owner);
    fetch(bucket, key, &found);
    unlock(bucket, owner);
    return found.count;
}

static void add(long key) {
    int bucket = bucket_of(key), owner = bucket % ranks;
    slot found;
    lock_to_write(bucket, owner);
    int index = fetch(bucket, key, &found);
    found.count++;
    MPI_Put(&found, 2, MPI_LONG, owner, place_of(bucket, index), 2, MPI_LONG, table);
    unlock(bucket, owner);
}

static void create_table(void) {
    MPI_Aint size = (place_of(BUCKETS - 1, 0) + SLOTS) * (MPI_Aint)sizeof(slot);
    slot *own;
    MPI_Win_allocate(size, sizeof(slot), MPI_INFO_NULL, MPI_COMM_WORLD, &own, &table);
    memset(own, 0, (size_t)size);
    MPI_Barrier(MPI_COMM_WORLD);
    locks_create(table);
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    long operations = argc > 1 ? strtol(argv[1], NULL, 10) : DEFAULT_OPERATIONS;
    create_table();

    long added[KEYS] = {0};
    long wrong = 0;
    unsigned short seed[3] = {1, 2, (unsigned short)rank};
    double start = MPI_Wtime();
    for (long i = 0; i < operations; i++) {
        long key = nrand48(seed) % KEYS;
        if (nrand48(seed) % 100 < PERCENT_LOOKUPS) {
            wrong += look_up(key) < added[key]; /* at least this rank's own additions */
        } else {
            add(key);
            added[key]++;
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, added, KEYS, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    double seconds = MPI_Wtime() - start;

    /* Without exclusion, two ranks would read the same count, and one addition would be lost. */
    for (long key = rank; key < KEYS; key += ranks)
        wrong += look_up(key) != added[key];
    MPI_Allreduce(MPI_IN_PLACE, &wrong, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    if (rank == 0)
        printf("%ld operations in %.3f s, %ld wrong counts\n", operations * ranks, seconds, wrong);

    locks_free();
    MPI_Win_free(&table);
    MPI_Finalize();
    return wrong != 0;
}
