/* One thread's PAPI events and CPU time. The functions that take `void *` take a thread_counters,
 * so that the progress thread can run them. */
#pragma once

#include "bench/cpu_time.h"
#include "measure/row.h"

typedef struct thread_counters {
    int64_t counts[MAX_EVENTS];
    const char *refusals[MAX_EVENTS]; /* why an event is not counted, or NULL */
    cpu_time time;                    /* from start to stop */

    /* An event set holds the events of one PAPI component. */
    int set_count;
    int sets[MAX_EVENTS], components[MAX_EVENTS];
    int set_of_event[MAX_EVENTS];
} thread_counters;

/* They start zeroed, and count the events of --papi. */
void counters_start(void *counters);
void counters_reset(thread_counters *counters); /* the events, to 0 */
void counters_stop(void *counters);
