/*
 * A lock whose ranks crash, and recover by engine/recovery.h.
 *
 * Any rank may crash between any two steps, in the middle of a call or of a recovery too. What it
 * has sent may still arrive. Each survivor goes on until it notices, at a time of its own. The
 * survivors' agreements are MPI's, and are single steps here.
 *
 * Between recoveries the ranks are those of a lock model, one for each set of survivors.
 */
#pragma once

#include "check/lock_model.h"

/* It takes over `whole`. */
model *crash_model_create(lock_model *whole);
