/*
 * Ranks that crash, and recover by engine/compose/recovery.h.
 *
 * Any rank may crash between any two steps, in the middle of a call or of a recovery too. What it
 * has sent may still arrive. Each survivor goes on until it notices, at a time of its own. The
 * survivors' agreements are MPI's, and are single steps here. Without recovery, nobody notices.
 */
#pragma once

#include "check/world.h"

/* Appends the crash and the steps of a recovery that a living rank can take. */
void crashes_offer(const world *now, int rank, buffer *actions);

/* The actions of these names. With the third, the world moves on to the survivors' subject. */
void crashes_crash(world *now);
void crashes_notice(world *now);
void crashes_recover(world *now);
void crashes_reseat(world *now);
void crashes_resume(world *now);

/* After each step of a run that recovers. */
void crashes_end_step(world *now);
