#include "waiting.h"

#include "common/clock.h"
#include "hooks.h"

#include <math.h>
#include <sched.h>

/* Between two looks for a signal. */
#define SLICE_NS (50 * NS_PER_MS)

/* What a limit of 0 allows for the answers of peers, without which it would miss a free lock. */
#define ANSWER_NS NS_PER_MS

int nanoseconds_of(PyObject *seconds, void *limit_ns) {
    double ns = seconds == Py_None ? INFINITY : PyFloat_AsDouble(seconds) * (double)NS_PER_S;
    *(int64_t *)limit_ns = ns >= 0x1p62 ? NO_LIMIT : ns > 0 ? (int64_t)ceil(ns) : 0;
    return !PyErr_Occurred();
}

/* Without the GIL. It tests once if `slice_ns` is 0. dmutex_wait has no limit, and a timed acquire
 * for each slice would give up the request's place. */
static int poll_request(lock_request *request, int64_t slice_ns, bool has_on_wait) {
    for (int64_t start = 0;;) {
        int code = dmutex_test(&request->handle, &request->is_granted);
        if (code || request->is_granted)
            return code;
        int64_t now = now_ns();
        start = start ? start : now;
        if (now - start >= slice_ns)
            return DMUTEX_SUCCESS;
        if (has_on_wait)
            hooks_call_on_wait(request->set);
        sched_yield();
    }
}

int await_request(lock_request *request, int64_t limit_ns) {
    int64_t deadline = limit_ns == NO_LIMIT ? NO_LIMIT : now_ns() + limit_ns;
    for (bool is_last = false; !request->is_granted && !is_last;) {
        int64_t remaining = deadline - now_ns();
        is_last = remaining <= SLICE_NS;
        bool has_on_wait = request->set->on_wait;
        int code = WITHOUT_GIL(poll_request(request, is_last ? remaining : SLICE_NS, has_on_wait));
        if (!succeeded(code) || is_interrupted())
            return -1;
    }
    return request->is_granted;
}

int withdraw_request(lock_request *request) {
    raised_exception raised = set_exception_aside();
    int code = request->handle       ? WITHOUT_GIL(dmutex_cancel(&request->handle))
               : request->is_granted ? WITHOUT_GIL(dmutex_release(request->lock))
                                     : DMUTEX_SUCCESS;
    request->is_granted = 0;
    resume_exception(raised);
    return code;
}

/* A signal that came during the call must not find the lock held. */
static int conclude(lock_request *request, int code) {
    if (code != DMUTEX_ERR_TIMEOUT && !succeeded(code))
        return -1;
    if (!is_interrupted())
        return request->is_granted;
    withdraw_request(request);
    return -1;
}

int try_lock(dmutex *lock, bool is_shared) {
    lock_request request = {.lock = lock};
    int code = WITHOUT_GIL(is_shared ? dmutex_try_acquire_shared(lock, &request.is_granted)
                                     : dmutex_try_acquire(lock, &request.is_granted));
    return conclude(&request, code);
}

static int block(lock_request *request, bool is_shared, int64_t limit_ns) {
    dmutex *lock = request->lock;
    int code;
    if (limit_ns == NO_LIMIT)
        code = is_shared ? dmutex_acquire_shared(lock) : dmutex_acquire(lock);
    else
        code = is_shared ? dmutex_acquire_shared_timed(lock, limit_ns)
                         : dmutex_acquire_timed(lock, limit_ns);
    request->is_granted = !code;
    return code;
}

/* Without the GIL. It leaves the request open if the lock is not to be had at once. */
static int ask(lock_request *request, bool is_shared, int64_t limit_ns) {
    /* Only the main thread handles signals. */
    if (!is_main_thread())
        return block(request, is_shared, limit_ns);
    int code = is_shared ? dmutex_iacquire_shared(request->lock, &request->handle)
                         : dmutex_iacquire(request->lock, &request->handle);
    /* Some locks can only block, and so must a thread whose turn it is not. */
    if (code == DMUTEX_ERR_UNSUPPORTED || code == DMUTEX_ERR_BUSY)
        return block(request, is_shared, limit_ns);
    return code ? code : dmutex_test(&request->handle, &request->is_granted);
}

/* Any other try may wait for a peer, for as long as that peer takes. */
static bool has_try_in_shared_memory(const set_object *set) {
    dmutex_choice choice;
    return !WITHOUT_GIL(dmutex_set_get_choice(set->handle, &choice)) &&
           strstr(choice.parts, "global=none");
}

int take_lock(set_object *set, dmutex *lock, bool is_shared, int64_t limit_ns) {
    if (!limit_ns && has_try_in_shared_memory(set))
        return try_lock(lock, is_shared);
    limit_ns = limit_ns ? limit_ns : ANSWER_NS;
    lock_request request = {set, lock};
    int code = WITHOUT_GIL(ask(&request, is_shared, limit_ns));
    if (!request.handle)
        return conclude(&request, code);
    int outcome = await_request(&request, limit_ns);
    if (outcome != 1)
        withdraw_request(&request);
    return outcome;
}
