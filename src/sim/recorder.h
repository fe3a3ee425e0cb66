/* Keeps the first events of a phase, for --trace. It lies in memory that the simulating child
 * shares with its parent, so a run that times out or breaks down leaves a trace too. */
#pragma once

#include "algos/support/runner.h"
#include "measure/chrome_trace.h"

typedef struct recorder recorder;

recorder *recorder_create(int64_t most_events, int ranks);
void recorder_destroy(recorder *self);

/* These do nothing if `self` is NULL. */
void recorder_restart(recorder *self, int64_t now);

/* The rank begins to wait or to hold, which ends what it did before; or it only ends that. */
void recorder_begin(recorder *self, int rank, trace_kind kind, int64_t now);
void recorder_end(recorder *self, int rank, int64_t now);

/* `event` has all but the name and the payload, which `player` gives for `content`. A type that its
 * protocol does not have is `cohort`'s nudge. */
void recorder_message(recorder *self, trace_event event, const runner *player,
                      const message *content);

bool recorder_write(recorder *self, output_file *file, const row *described, problem *why);
