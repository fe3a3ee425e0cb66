/* When a rank attends to its peers: at once while it waits inside the library, and through the
 * progress thread while it computes. It defines the rank_..._until of workload/host.h. */
#pragma once

#include "sim/world.h"

/* One turn of a wait: handles an event, or sleeps until there may be one. */
void progress_serve(process *self, int64_t deadline);

/* The rank leaves a call of the library that has answered its peers. */
void progress_note_call(const process *self);

/* Gives the thread its chance, between two calls that answer no peers: posts, or the rank's own
 * calls of MPI. */
void progress_between_calls(process *self);
