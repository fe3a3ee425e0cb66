/* Every algorithm of registry.def, in that order. */
#pragma once

#include "algos/memory_lock.h"
#include "algos/protocol.h"

int protocol_count(void);
const protocol *protocol_at(int index);

/* NULL if there is none of that name. */
const protocol *protocol_find(const char *name);

int memory_lock_count(void);
const memory_lock *memory_lock_at(int index);
