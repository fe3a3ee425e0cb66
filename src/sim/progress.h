/* When a rank attends to its peers: at once while it waits inside the library, and through the
 * progress thread while it computes. */
#pragma once

#include "sim/world.h"

/* One turn of a wait: handles an event, or sleeps until there may be one. */
void progress_serve(process *self, int64_t deadline);

/* Outside the library: the rank computes, or it calls MPI all the while. */
void progress_work_until(process *self, int64_t until, think_mode mode);

typedef struct progress_notes {
    int64_t active_at; /* the rank's last call of the library */
    int64_t wakes_at;  /* 0 until there is something for the thread to find */
} progress_notes;

/* Gives the thread its chance, between two calls that answer no peers: posts, or the rank's own
 * calls of MPI. */
void progress_between_calls(process *self, progress_notes *notes);
