#pragma once

#include "lock/set.h"

struct dmutex_request {
    engine_request core;
    dmutex *lock;
    int times_overtaken; /* while it stood aside */
};
