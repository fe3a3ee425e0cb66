/* Every algorithm of registry.def, in that order. */
#pragma once

#include "algos/protocol.h"

int protocol_count(void);
const protocol *protocol_at(int index);

/* NULL if there is none of that name. */
const protocol *protocol_find(const char *name);
