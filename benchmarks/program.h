/* What the benchmark programs share. Each runs at 2 ranks and prints "name value" lines. */
#pragma once

#include "common/flush_before_abort.h"

#include <dmutex.h>
#include <stdio.h>

static int rank;

static inline void must(int code) {
    if (code) {
        fprintf(stderr, "benchmark: %s\n", dmutex_last_error());
        flush_before_abort();
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILED_RUN);
    }
}

static inline void report(const char *name, double value) {
    if (rank == 0)
        printf("%s %g\n", name, value);
}

static inline int run_at_two_ranks(void (*measure)(void)) {
    int provided;
    int ranks;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks == 2)
        measure();
    else if (rank == 0)
        fprintf(stderr, "benchmark: needs 2 ranks, not %d\n", ranks);
    MPI_Finalize();
    return ranks == 2 ? 0 : EXIT_BAD_USAGE;
}
