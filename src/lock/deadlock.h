/* Runs the detector of algos/support/detector.h for a set with deadlock=detect. */
#pragma once

#include "lock/set.h"

/* Refuses an algorithm whose keeper does not know the holder. */
int deadlock_open(dmutex_set *set);
void deadlock_close(dmutex_set *set);

size_t deadlock_max_payload(const dmutex_set *set);

/* The rest runs under the guard. */
bool deadlock_is_another_threads(const dmutex_set *set);
void deadlock_follow_thread(dmutex_set *set); /* the caller is now the one that uses the set */
int deadlock_begin_wait(dmutex *lock);
void deadlock_end_wait(dmutex_set *set, bool granted);
void deadlock_released(dmutex_set *set);
void deadlock_receive(dmutex *lock, const message *received);
