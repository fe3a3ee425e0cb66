/* What a plug-in includes to define a memory lock. <dmutex/algos/memory_lock.h> is the reference.
 */
#pragma once

#include "algos/memory_lock.h"
#include "plugin/calls.h"

/* The last line of the file. */
#define DMUTEX_EXPORT_MEMORY_LOCK(descriptor) DMUTEX_EXPORT(.memory = &(descriptor))
