/* Tells how much of a core a thread got. Time in which it slept or blocked by its own choice counts
 * as got, and so does the time of its rank's other threads: neither is anybody else's doing. */
#pragma once

#include <stdint.h>

/* What the kernel has counted for the calling thread. */
typedef struct cpu_time {
    int64_t wall_ns, thread_ns, process_ns;
    int64_t queued_ns; /* ready to run, but not running; in a span, -1 if the kernel does not say */
    int64_t sleeps;    /* voluntary context switches */
    int64_t stops;     /* of the process, by a signal */
} cpu_time;

cpu_time cpu_time_read(void);
cpu_time cpu_time_since(const cpu_time *start);

/* Call it once, for `stops` to count. */
void cpu_time_count_stops(void);

/* What a hypervisor has taken from that CPU so far. On a large node it takes a millisecond. */
int64_t cpu_time_stolen(int cpu);

/* From 0 to 1. `helpers_ns` is the time of the rank's other threads on the same core. */
double core_share(const cpu_time *span, int64_t helpers_ns, int64_t stolen_ns);

/* What a rank tells the others of it. */
typedef struct rank_time {
    double share;
    int64_t cpu_ns, stops;
} rank_time;
