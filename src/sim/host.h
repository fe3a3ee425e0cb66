/* Hosts an engine on each rank: carries out its sends, accesses and timers at the model's prices,
 * and hands it what arrives. An engine's context is its process. */
#pragma once

#include "engine/drive/drive.h"
#include "sim/world.h"
#include "workload/worker.h"

/* The messages that the locks have sent. */
extern message_counts host_traffic;

/* Gives each rank its engine. False, with the reason, if the lock cannot run on this
 * machine or with these options. */
bool host_open(const drive_host *calls, problem *why);

/* After each call of the engine for a lock: sends what it posted, and plans the next step. */
void host_follow_up(process *self, engine_lock *lock);

/* Handles one event, of whatever kind. False if there was none. */
bool host_handle_event(process *self);

/* When there will be an event, unless the rank is woken earlier. It may lie in the past. */
int64_t host_next_event_at(const process *self);
