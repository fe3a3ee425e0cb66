/*
 * Hosts drive/, which every call of a user goes through.
 *
 * Usually a message arrives in a step of its own, as if a progress thread took it. With the
 * property `answering`, a call also looks for messages itself, and has a clock. The step's choice
 * says how many messages have arrived, and how long ago the rank's last call was. No other rank
 * moves during such a call.
 */
#pragma once

#include "check/world.h"

/* Every call begins at this time, and the rank's notes age instead. So states repeat. */
#define CALL_BEGINS_NS (1000 * NS_PER_S)

extern const drive_host calls_host;

/* Takes a user's step by `call`. */
void calls_make(world *now, action step, void (*call)(world *now, action step));

/* drive_release, after which no message that has arrived may be left. */
void calls_release(world *now, engine_lock *lock, engine_request *joiner);
