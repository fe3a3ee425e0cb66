/* What the benchmark programs share. Each runs at 2 ranks and prints "name value" lines. */
#pragma once

#include "common/flush_before_abort.h"

#include <dmutex.h>
#include <stdio.h>
#include <string.h>

static int rank;

static inline void give_up(const char *what, const char *why) {
    fprintf(stderr, "benchmark: %s: %s\n", what, why);
    flush_before_abort();
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILED_RUN);
}

static inline void must(int code) {
    if (code)
        give_up("dmutex", dmutex_last_error());
}

/* From LOCK[:KEY=VALUE]. */
static inline dmutex_set *create_set_as_specified(const char *specification, int count,
                                                  const char *data_size) {
    char text[128];
    snprintf(text, sizeof text, "%s", specification);
    char *rest = text;
    const char *algorithm = strsep(&rest, ":");
    const char *key = strsep(&rest, "=");
    MPI_Info info;
    MPI_Info_create(&info);
    if (rest)
        MPI_Info_set(info, key, rest);
    MPI_Info_set(info, "data_size", data_size);
    dmutex_set *set;
    must(dmutex_set_create(MPI_COMM_WORLD, algorithm, count, info, &set));
    MPI_Info_free(&info);
    return set;
}

static inline dmutex *create_as_specified(const char *specification) {
    return dmutex_set_lock(create_set_as_specified(specification, 1, "0"), 0);
}

static inline void free_as_specified(dmutex *lock) {
    dmutex_set *set = dmutex_set_of(lock);
    must(dmutex_set_free(&set));
}

static inline void report(const char *name, double value) {
    if (rank == 0)
        printf("%s %g\n", name, value);
}

static inline int run_at_thread_level(int level, void (*measure)(void)) {
    int provided;
    int ranks;
    MPI_Init_thread(NULL, NULL, level, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks == 2)
        measure();
    else if (rank == 0)
        fprintf(stderr, "benchmark: needs 2 ranks, not %d\n", ranks);
    MPI_Finalize();
    return ranks == 2 ? 0 : EXIT_BAD_USAGE;
}

static inline int run_at_two_ranks(void (*measure)(void)) {
    return run_at_thread_level(MPI_THREAD_MULTIPLE, measure);
}
