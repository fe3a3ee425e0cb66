/* The lock as a rank sees it: what libdmutex does, in the same order, at the model's prices. */
#pragma once

#include "sim/world.h"

/* False, with the reason, if the lock's parameters do not fit this machine. */
bool locking_open(world *all, problem *why);

void locking_start(process *self);

/* On return, self->completed is the entry's sequence number. */
void locking_acquire(process *self);
void locking_release(process *self);

void locking_receive(process *self, const packet *received);

/* Fires a timer that is due, or moves on in a cohort's line. True if something happened. */
bool locking_poll(process *self);
