/* Refuses a plug-in's descriptor that the engine could not run, or that a result could not name.
 * Each function also fills in the texts that the author may leave out. */
#pragma once

#include "algos/memory_lock.h"
#include "algos/protocol.h"

bool descriptor_accept_protocol(protocol *algorithm, problem *why);
bool descriptor_accept_memory_lock(memory_lock *algorithm, problem *why);
