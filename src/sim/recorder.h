/* Keeps the first events of a phase, for --trace. It lies in memory that the simulating child
 * shares with its parent, so a run that times out or breaks down leaves a trace too. */
#pragma once

#include "algos/support/description.h"
#include "measure/chrome_trace.h"

typedef struct recorder recorder;

recorder *recorder_create(int64_t most_events, int ranks);
void recorder_destroy(recorder *self);

/* These do nothing if `self` is NULL. */
void recorder_restart(recorder *self, int64_t now);

/* The rank begins to wait or to hold, which ends what it did before; or it only ends that. */
void recorder_begin(recorder *self, trace_event begun);
void recorder_end(recorder *self, int rank, int64_t now);

bool recorder_has_room(const recorder *self);

/* `event` has all but the name and the payload. */
void recorder_message(recorder *self, trace_event event, const char *name,
                      const description *payload);

bool recorder_write(recorder *self, output_file *file, const row *described, problem *why);

/* In the order in which they began. */
const trace_event *recorder_events(const recorder *self, size_t *count);
