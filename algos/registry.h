/* Every algorithm of registry.def, in that order, and then those that were enrolled. */
#pragma once

#include "algos/memory_lock.h"
#include "algos/protocol.h"

enum { MOST_ENROLLED = 64 };

/* One thread at a time may enrol, while others read. The descriptor must last for good. */
void registry_enrol_protocol(const protocol *algorithm);
void registry_enrol_memory_lock(const memory_lock *algorithm);

int protocol_count(void);
const protocol *protocol_at(int index);

/* NULL if there is none of that name. */
const protocol *protocol_find(const char *name);

int memory_lock_count(void);
const memory_lock *memory_lock_at(int index);
