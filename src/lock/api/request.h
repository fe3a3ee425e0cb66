#pragma once

#include "lock/set/set.h"

struct dmutex_request {
    engine_request core;
    dmutex *lock;
    int times_overtaken; /* while it stood aside */
};

static inline bool request_is_pending(const dmutex_request *request) {
    return request->core.result == ENGINE_PENDING && !set_has_failed(request->lock->set);
}
