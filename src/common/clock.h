/* The node's monotonic clock. MPI_Wtime is not comparable between processes, even on one node. */
#pragma once

#include "common/text.h"

#include <time.h>

static inline int64_t clock_read_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static inline int64_t now_ns(void) {
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(int64_t ns) {
    return (struct timespec){.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

static inline void sleep_ns(int64_t ns) {
    struct timespec span = timespec_of(ns);
    nanosleep(&span, NULL);
}
