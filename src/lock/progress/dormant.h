/*
 * Sets that have nothing to do until a message comes or the program calls. One MPI call looks at
 * all their inboxes, so a process can have thousands without visiting each.
 */
#pragma once

#include "lock/messages/inbox.h"

typedef struct dormancy {
    atomic_bool is_dormant;
    inbox *inbox;
    int slot;
    struct dormancy *next_woken;
} dormancy;

/* Under the set's guard, for a set that has no work. `in` is NULL if no message can wake it. False
 * for want of memory. */
bool dormant_admit(dormancy *set, inbox *in);

void dormant_wake(dormancy *set) __attribute__((cold));

/* Wakes those that have mail, among the next `most`. */
void dormant_look(int most);

/* One that was woken since the last call, or NULL. */
dormancy *dormant_take_woken(void);

/* When the process has no set left. */
void dormant_free(void);
