/* The trace of the driver and the simulator, and its file in Chrome's trace format. */
#pragma once

#include "measure/row.h"

typedef enum trace_kind { TRACE_WAIT, TRACE_HOLD, TRACE_SEND, TRACE_RECEIVE } trace_kind;

typedef struct trace_event {
    int64_t begin, end; /* a message has no end */
    trace_kind kind;
    int rank, lock;
    bool is_shared; /* of a wait or a hold */

    /* Of a message. */
    int peer;
    uint32_t serial; /* among those of its sender */
    char name[28];
    char payload[48]; /* in words; may be empty */
} trace_event;

/* Writes the events that begin by `until`, with times from `origin`. `described` is the row of the
 * repetition that was traced. */
void trace_write(const trace_event *events, size_t count, int64_t origin, int64_t until,
                 const row *described);
