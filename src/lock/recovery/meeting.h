/*
 * Where the survivors of a set meet, to recover it or to free it.
 *
 * A death breaks several sets at once, and each rank may notice it on another. So a rank that waits
 * to recover one set also votes in the others that a death has broken. A set is rebuilt when every
 * survivor has given it the process's turn, since rebuilding blocks.
 */
#pragma once

#include "lock/set/set.h"

/* For a set with survive=yes that has been created. */
void meeting_enrol(dmutex_set *set);

/* As dmutex_set_recover. */
int meeting_recover(dmutex_set *set);

/* For a rank that frees the set: those who recover it meanwhile go on without this rank. */
void meeting_leave(dmutex_set *set);
