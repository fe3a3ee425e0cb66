/* What the profiled programs share. A comment "site: NAME" lets the tests find a line. */
#pragma once

#include "common/clock.h"

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int rank, ranks;

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: rank %d: not %s\n", __FILE__, __LINE__, rank, #condition);     \
            MPI_Abort(MPI_COMM_WORLD, 1);                                                          \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

enum { WORDS = 8 };

typedef struct scenario {
    const char *name;
    void (*run)(void);
} scenario;

static inline void meet(void) {
    MPI_Barrier(MPI_COMM_WORLD);
}

/* Inside MPI, so that peers' requests to this rank are answered. */
static inline void pass_time(int64_t ns) {
    int found;
    for (int64_t end = now_ns() + ns; now_ns() < end; sleep_ns(20 * NS_PER_US))
        MPI_Iprobe(MPI_ANY_SOURCE, 999, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
}

static inline MPI_Win new_window(MPI_Comm comm, long **words) {
    MPI_Win window;
    long *own;
    MPI_Win_allocate(WORDS * sizeof(long), sizeof(long), MPI_INFO_NULL, comm, &own, &window);
    memset(own, 0, WORDS * sizeof(long));
    MPI_Barrier(comm);
    if (words)
        *words = own;
    return window;
}

static inline long get(MPI_Win window, int target, int at) {
    long value;
    MPI_Get(&value, 1, MPI_LONG, target, at, 1, MPI_LONG, window);
    MPI_Win_flush(target, window);
    return value;
}

/* PROGRAM single|multiple SCENARIO... */
static inline int run_scenarios(int argc, char **argv, const scenario *scenarios) {
    int provided = MPI_THREAD_SINGLE;
    int wanted = strcmp(argv[1], "multiple") ? MPI_THREAD_SINGLE : MPI_THREAD_MULTIPLE;
    MPI_Init_thread(NULL, NULL, wanted, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    CHECK(provided == wanted);
    MPI_Query_thread(&provided);
    CHECK(provided == wanted);
    for (int i = 2; i < argc && strcmp(argv[i], "--") != 0; i++) {
        const scenario *each = scenarios;
        while (each->name && strcmp(each->name, argv[i]) != 0)
            each++;
        CHECK(each->name);
        each->run();
    }
    MPI_Finalize();
    return 0;
}
