/* Keeps the first events of a phase, for a trace. They lie in memory that the simulating child
 * shares with its parent, so a run that times out or breaks down leaves a trace too. */
#pragma once

#include "measure/chrome_trace.h"
#include "measure/timeline.h"
#include "sim/network.h"

/* Forgets all events, and makes room for so many in this process and its next child. */
void recorder_open(int64_t most_events);

/* In the parent, after the child. They are in the order in which they began, with times from the
 * start of their phase. */
const trace_event *recorder_events(size_t *count);

/* At the start of a phase. */
void recorder_restart(void);

/* The rank begins to wait or to hold, which ends what it did before; or it only ends that. */
void recorder_begin(trace_kind kind, const stamp *entry);
void recorder_end(int rank);

/* A message of the lock. `payload` is the packet's, unless a rank has sent it to itself. */
void recorder_message(trace_kind kind, const packet *about, const void *payload);
