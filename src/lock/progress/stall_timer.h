/*
 * Keeps a progress thread from spinning against its own rank.
 *
 * UCX, among others, guards itself with a spin lock. A thread that interrupts its rank inside such
 * a lock would spin for a whole time slice, on the core that the rank needs in order to let go.
 * Once that has happened, a timer runs while the thread is at work, and its signal puts the thread
 * to sleep for a moment whenever it has got no further.
 *
 * UCX_USE_MT_MUTEX=y would do the same, but UCX 1.22 then deadlocks in the program's own RMA.
 * All of this is for the progress thread alone.
 */
#pragma once

#include <stdbool.h>

void stall_timer_start(void);
void stall_timer_note_progress(void);
bool stall_timer_has_rung(void); /* since it was started */
void stall_timer_stop(void);

/* Whether this MPI library has made the thread spin. */
bool stall_timer_is_needed(void);

/* Before the thread ends. */
void stall_timer_close(void);
