/*
 * Hosts drive/, which every call of a user goes through.
 *
 * Usually a message arrives in a step of its own, as if a progress thread took it. With the
 * property `answering`, a call also looks for messages itself, and has a clock. The step's choice
 * says how many messages have arrived, and how long ago the rank's last call was. No other rank
 * moves during such a call.
 */
#pragma once

#include "check/engines.h"

/* After engines_init. */
void calls_init(engines *hosted);

driver calls_driver(engine *host);

typedef void call_of_user(const subject *tested, world *now, engine *host, action step);

/* Between engines_begin_step and engines_end_step. */
void calls_make(call_of_user *call, engine *host, action step);

/* drive_release, after which no message that has arrived may be left. */
void calls_release(engine *host, engine_lock *lock, engine_request *joiner);
