/* Joins a set to the process's rounds (progress/progress.h), and does its part in them. */
#pragma once

#include "lock/set/set.h"

/* Starts the thread for the first set that needs it. Nothing is served yet. */
int serving_attach(dmutex_set *set);

/* Starts the engine, and lets messages flow. */
void serving_begin(dmutex_set *set);

/* After a recovery, which may have made this rank one that must answer. */
void serving_replan(dmutex_set *set);

/* Afterwards no round touches the set. It need not be attached. */
void serving_detach(dmutex_set *set);

/* Answers the set's peers, unless another thread has the guard. */
set_activity serve_set(dmutex_set *set, bool by_caller);
