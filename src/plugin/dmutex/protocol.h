/* What a plug-in includes to define a protocol. <dmutex/algos/protocol.h> is the reference. */
#pragma once

#include "algos/protocol.h"
#include "plugin/calls.h"

/* The last line of the file. */
#define DMUTEX_EXPORT_PROTOCOL(descriptor) DMUTEX_EXPORT(.protocol = &(descriptor))
