#include "lock/api/request.h"

#include "common/clock.h"
#include "lock/api/absence.h"
#include "lock/api/holding.h"
#include "lock/api/waiting.h"
#include "lock/dmutex_private.h"
#include "lock/progress/doorbell.h"
#include "lock/progress/thread.h"
#include "lock/set/batches.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"

#include <stdlib.h>

static _Thread_local engine_user own_id;

engine_user this_thread(void) {
    static _Atomic engine_user last;
    if (!own_id)
        own_id = ++last;
    return own_id;
}

engine_user dmutex_private_swap_thread_id(engine_user id) {
    engine_user before = own_id;
    own_id = id;
    return before;
}

__attribute__((noinline)) static void await_release(dmutex *lock) {
    for (spin wait = {0}; lock->core.phase == LOCK_RELEASING && !set_has_failed(lock->set);)
        spin_turn(lock, &wait);
}

/* The thread is woken under the guard: without it, another thread could free the set first. */
void leave_guard(dmutex_set *set) {
    batches_deliver(set);
    if (set->engine.needs.listens || set->state.unsettled)
        thread_expect_work(&set->progress);
    guard_leave(&set->guard);
}

/* A release that is not over would wait for this rank's next call. */
void leave_when_released(dmutex *lock) {
    if (lock->core.phase == LOCK_RELEASING)
        await_release(lock);
    leave_guard(lock->set);
}

__attribute__((noinline)) void leave_in_time(dmutex *lock) {
    if (!lock->set->host.window.puts_off) {
        leave_when_released(lock);
        return;
    }
    absence_settle(lock);
    leave_guard(lock->set);
}

/* A lock that is to be had without a message would not hear of a death, and the other survivors
 * would wait for this rank to recover. After one, what the rank holds stays with it, so that it can
 * vouch for the data. */
__attribute__((cold, noinline)) void look_for_death(dmutex_set *set) {
    failure_listen(&set->peers);
    if (set_has_failed(set))
        recovery_stall(&set->engine, set->record);
}

static void forget_aside(dmutex *lock) {
    lock->aside = NULL;
    lock->set->requests_aside--;
}

void request_bring_back(dmutex *lock) {
    dmutex_request *request = lock->aside;
    engine *own = &lock->set->engine;
    forget_aside(lock);
    uint32_t lost_before = engine_places_lost(own);
    drive_ask(own, &lock->core, &request->core, request->core.user, request->core.mode,
              ASK_AT_ONCE);
    request->times_overtaken += engine_places_lost(own) != lost_before;
}

__attribute__((cold, noinline)) static int prepare_rarely(dmutex_request *request, lock_mode mode) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    request->is_nested = may_nest(lock, mode);
    if (request->is_nested) {
        request->core = (engine_request){.result = ENGINE_GRANTED, .mode = (uint8_t)mode};
        set->requests_aside++;
        return DMUTEX_SUCCESS;
    }
    if (set->options.survives) {
        look_for_death(set);
        failure_forget_report(&set->peers);
    }
    int code = failure_status_for_asker(&set->peers);
    if (code || (code = locks_prepare(lock)) || !lock->aside)
        return code;
    if (lock->aside->core.user == this_thread())
        return fail(DMUTEX_ERR_ALREADY_HELD);
    progress_wake(&set->progress);
    request_bring_back(lock);
    return DMUTEX_SUCCESS;
}

int require_event_driven(const dmutex *lock) {
    const lock_choice *choice = &lock->set->options.choice;
    if (choice->kind.abilities & LOCK_EVENT_DRIVEN)
        return DMUTEX_SUCCESS;
    return fail_because(DMUTEX_ERR_UNSUPPORTED, "%s can only block: it cannot abandon a request",
                        choice->memory ? choice->memory->name : choice->kind.name);
}

__attribute__((cold, noinline)) static int explain_refusal(dmutex *lock, engine_refusal refusal) {
    if (refusal == ENGINE_BUSY)
        return fail_because(DMUTEX_ERR_BUSY, "with deadlock=detect a rank has one open request at "
                                             "a time, and one thread that holds locks");
    return lock->set->options.is_recursive && depth_of_hold(lock)
               ? fail_because(DMUTEX_ERR_ALREADY_HELD,
                              "a reader cannot become a writer: release the lock first")
               : fail(DMUTEX_ERR_ALREADY_HELD);
}

int request_ask(dmutex *lock, dmutex_request *request, engine_user caller, lock_mode mode,
                asking how) {
    dmutex_set *set = lock->set;
    request->lock = lock;
    request->is_nested = false;
    if (RARELY(set->options.is_recursive || set->options.survives || set_has_failed(set) ||
               !lock->core.state || lock->aside)) {
        int code = prepare_rarely(request, mode);
        if (code || request->is_nested)
            return code;
    }
    progress_count_call(&set->progress);
    engine_refusal refusal =
        drive_ask(&set->engine, &lock->core, &request->core, caller, mode, how);
    return refusal ? explain_refusal(lock, refusal) : DMUTEX_SUCCESS;
}

__attribute__((noinline)) void request_abandon(dmutex_request *request) {
    dmutex *lock = request->lock;
    if (request->is_nested)
        lock->set->requests_aside--;
    else if (lock->aside == request)
        forget_aside(lock);
    else if (!lock->set->is_closed)
        drive_abandon(&lock->set->engine, &lock->core, &request->core);
}

/* For all but the usual grant. */
__attribute__((noinline)) static int finish_otherwise(dmutex_request *request) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    bool joins = request->core.is_joiner && !set->is_closed;
    joiner *own = joins ? calloc(1, sizeof *own) : NULL;
    if (own) {
        drive_finish(&set->engine, &lock->core, &request->core, this_thread(), &own->place);
        return DMUTEX_SUCCESS; // NOLINT(clang-analyzer-unix.Malloc)
    }
    request_abandon(request);
    /* The hold may have ended or been downgraded while the request was open. */
    if (request->is_nested && may_nest(lock, request->core.mode)) {
        ++*depth_of_hold(lock);
        return DMUTEX_SUCCESS;
    }
    if (joins || request->is_nested)
        return fail(joins ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_NOT_HELD);
    return request->core.result == ENGINE_VICTIM && !set_has_failed(set) ? fail(DMUTEX_ERR_DEADLOCK)
                                                                         : set_status(set);
}

int request_finish(dmutex_request *request, engine_user caller) {
    dmutex *lock = request->lock;
    /* The two fields of `core` stand apart, or the compiler loads them as one word. That load would
     * wait for the store of the result, a fifth of a free lock's time. */
    if (RARELY(request->core.result != ENGINE_GRANTED || request->is_nested ||
               lock->set->is_closed || request->core.is_joiner))
        return finish_otherwise(request);
    drive_finish(&lock->set->engine, &lock->core, &request->core, caller, NULL);
    return DMUTEX_SUCCESS;
}

/* The first thread in the queue blocks in the other library, without the guard. */
static void take_opaque(dmutex *lock) {
    dmutex_set *set = lock->set;
    bool is_shared = lock->core.is_shared;
    guard_leave(&set->guard);
    int code = set->opaque.acquire(&set->opaque, lock->core.index, is_shared);
    guard_enter(&set->guard);
    set_fail(set, code);
    if (!code)
        engine_opaque_granted(&set->engine, &lock->core);
}

typedef struct wait_limit {
    const engine_request *request;
    int64_t deadline;
    spin spin;
} wait_limit;

static bool wait_one_turn(engine *own, engine_lock *core, void *waiting) {
    dmutex *lock = (dmutex *)core;
    wait_limit *limit = waiting;
    const engine_request *request = limit->request;
    if (set_has_failed(lock->set))
        return false;
    if (lock->set->opaque.acquire && core->phase == LOCK_REQUESTED && core->first_request &&
        engine_next_request(core, NULL) == request)
        take_opaque(lock);
    else
        spin_turn(lock, &limit->spin);
    return limit->deadline == NO_DEADLINE || request->result != ENGINE_PENDING ||
           now_ns() < limit->deadline || absence_expects_answer(lock);
}

/* Not inlined: it would crowd the path of a lock that is free. */
__attribute__((noinline)) HOT_PATH int request_await(dmutex_request *request, engine_user caller,
                                                     int64_t deadline) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    if (request_is_pending(request)) {
        bool muted = thread_stand_back(&set->progress);
        drive_await(&set->engine, &lock->core, &request->core, wait_one_turn,
                    &(wait_limit){&request->core, deadline});
        if (muted)
            doorbell_unmute();
    }
    if (!request_is_pending(request))
        return request_finish(request, caller);
    request_abandon(request);
    failure_listen(&set->peers);
    return set_has_failed(set) ? set_status(set) : fail(DMUTEX_ERR_TIMEOUT);
}
