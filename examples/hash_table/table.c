/* A hash table that counts keys, spread over the ranks. Link it with one of the with_*.c, and run
 * it: mpirun -n 4 ./table [OPERATIONS [PERCENT_LOOKUPS]] */
#include "table.h"

#include <stdio.h>
#include <stdlib.h>

enum { DEFAULT_OPERATIONS = 500000, DEFAULT_PERCENT_LOOKUPS = 80 };

int main(int argc, char **argv) {
    int provided, rank, ranks;
    MPI_Init_thread(&argc, &argv, table_thread_level, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    long operations = argc > 1 ? strtol(argv[1], NULL, 10) : DEFAULT_OPERATIONS;
    long percent_lookups = argc > 2 ? strtol(argv[2], NULL, 10) : DEFAULT_PERCENT_LOOKUPS;
    table_create();

    long added[KEYS] = {0};
    long wrong = 0;
    unsigned short seed[3] = {1, 2, (unsigned short)rank};
    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();
    for (long i = 0; i < operations; i++) {
        long key = nrand48(seed) % KEYS;
        if (nrand48(seed) % 100 < percent_lookups) {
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
        printf("%ld operations in %.4f s, %ld wrong counts\n", operations * ranks, seconds, wrong);

    table_free();
    MPI_Finalize();
    return wrong != 0;
}
