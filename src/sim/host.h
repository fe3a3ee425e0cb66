/* Hosts an engine on each rank: carries out its sends, accesses and timers at the model's prices,
 * and hands it what arrives. */
#pragma once

#include "engine/core/flat.h"
#include "engine/engine.h"
#include "sim/network.h"

typedef struct lock_set lock_set;

/* Messages of the locks, since host_restart_counts; those of an election, since the start. */
typedef struct traffic {
    uint64_t by_type[ENGINE_MESSAGE_TYPES];
    uint64_t by_path[PATH_KINDS];
    uint64_t election, detection;
} traffic;

/* NULL, with the reason, if the lock cannot run on this machine or with these options. */
lock_set *host_open(const world *all, problem *why);

engine *host_engine(const process *self);
drive_notes *host_notes(const process *self);
process *host_process(const engine *own);

/* After each call of the engine for a lock: sends what it posted, and plans the next step. */
void host_follow_up(process *self, engine_lock *lock);

/* Blocks until the rank has a lock that the engine cannot see into. */
void host_take_opaque(process *self, engine_lock *lock);

/* Handles one event, of whatever kind. False if there was none. */
bool host_handle_event(process *self);

/* When there will be an event, unless the rank is woken earlier. It may lie in the past. */
int64_t host_next_event_at(const process *self);

/* The longest that a message of the lock, an atomic's way in one direction or a cache line's
 * hand-over takes on an idle machine, with the CPU time at both ends. */
int64_t host_slowest_step(const world *all);

/* When the last waiter joined the cycle of which this rank was last the victim. */
int64_t host_cycle_closed_at(const process *self);

const traffic *host_traffic(const world *all);
void host_restart_counts(const world *all);

/* The network's observer, for a trace. */
void host_record_send(const world *all, const packet *leaving);
