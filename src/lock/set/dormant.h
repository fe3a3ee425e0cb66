/*
 * Sets that have nothing to do until a message comes or the program calls. One MPI call looks at
 * all their inboxes, so a process can have thousands without visiting each.
 */
#pragma once

#include "lock/set/set.h"

/* Under the set's guard, for a set that has no work. False for want of memory. */
bool dormant_admit(dmutex_set *set);

void dormant_remove(dmutex_set *set) __attribute__((cold));

/* Under the set's guard, before its inbox is used or its engine gets work. */
static inline void dormant_wake(dmutex_set *set) {
    if (atomic_load_explicit(&set->dormancy.is_dormant, memory_order_acquire))
        dormant_remove(set);
}

/* Wakes those that have mail, among the next `most`. */
void dormant_look(int most);

/* When the process has no set left. */
void dormant_free(void);

/* One that was woken since the last call, or NULL. */
dmutex_set *dormant_take_woken(void);
