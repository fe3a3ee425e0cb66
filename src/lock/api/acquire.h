#pragma once

#include "lock/api/request.h"
#include "lock/base/thread_id.h"

#define NO_DEADLINE INT64_MAX

/* dmutex_release. A lock that was not used takes no sequence number. */
int release_lock(dmutex *lock, bool was_used);

/* Under the guard: DMUTEX_ERR_NOT_HELD unless the calling thread holds the lock, in either mode. */
int require_holder(const dmutex *lock);

int require_event_driven(const dmutex *lock);

/* ---- The steps of a request, under the guard ---- */

bool home_answers(dmutex *lock, int64_t deadline);
int request_ask(dmutex *lock, dmutex_request *request, thread_id caller, lock_mode mode,
                bool may_wait);

/* Each of these three ends the request. */
int request_await(dmutex_request *request, thread_id caller, int64_t deadline);
int request_finish(dmutex_request *request, thread_id caller);
void request_abandon(dmutex_request *request);

/* Leaves the guard. */
void leave_in_time(dmutex *lock);
