/* The calls that take and give up one lock. */
#include "lock/api/acquire.h"

#include "common/clock.h"
#include "engine/layers/deadlock.h"
#include "lock/api/absence.h"
#include "lock/api/holding.h"
#include "lock/api/waiting.h"
#include "lock/progress/progress.h"

/* The detector follows ranks, so only one thread of a rank uses a watched set at a time. */
__attribute__((noinline)) static int await_turn_of_thread(dmutex *lock, int64_t deadline) {
    dmutex_set *set = lock->set;
    for (spin wait = {0};
         deadlock_follows_another(&set->engine, this_thread()) && !set_has_failed(set);) {
        if (now_ns() >= deadline)
            return fail(DMUTEX_ERR_TIMEOUT);
        spin_turn(lock, &wait);
    }
    return DMUTEX_SUCCESS;
}

int acquire_guarded(dmutex *lock, lock_mode mode, int64_t deadline) {
    dmutex_request request;
    engine_user caller = this_thread();
    int code = lock->set->layout.detects_deadlock ? await_turn_of_thread(lock, deadline) : 0;
    if (deadline != NO_DEADLINE && !absence_await_home(lock, deadline))
        code = fail(DMUTEX_ERR_TIMEOUT);
    if (!code)
        code = request_ask(lock, &request, caller, mode,
                           deadline == NO_DEADLINE ? ASK_TO_BLOCK : ASK_AT_ONCE);
    if (RARELY(code))
        return code;
    return RARELY(request.core.result == ENGINE_PENDING) ? request_await(&request, caller, deadline)
                                                         : request_finish(&request, caller);
}

/* It leaves the guard. */
static int acquire_and_leave(dmutex *lock, lock_mode mode, int64_t deadline) {
    guard *own = &lock->set->guard;
    int code = acquire_guarded(lock, mode, deadline);
    if (code)
        leave_in_time(lock);
    else
        guard_leave(own);
    return code;
}

static int acquire_by(dmutex *lock, lock_mode mode, int64_t deadline) {
    guard_enter(&lock->set->guard);
    return acquire_and_leave(lock, mode, deadline);
}

HOT_PATH int dmutex_acquire(dmutex *lock) {
    return may_use(lock) ? acquire_by(lock, MODE_EXCLUSIVE, NO_DEADLINE) : refuse_call();
}

__attribute__((noinline)) HOT_PATH static int ask_to_read(dmutex *lock) {
    return acquire_and_leave(lock, MODE_SHARED, NO_DEADLINE);
}

/* A set that survives looks for a death first. */
bool read_at_once(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (set->options.survives || set_has_failed(set) || lock->aside || !lock->core.state)
        return false;
    progress_count_call(&set->progress);
    return drive_read_at_once(&set->engine, &lock->core, this_thread());
}

HOT_PATH int dmutex_acquire_shared(dmutex *lock) {
    if (!may_use(lock))
        return refuse_call();
    guard *own = &lock->set->guard;
    guard_enter(own);
    if (RARELY(!read_at_once(lock)))
        return ask_to_read(lock);
    guard_leave(own);
    return DMUTEX_SUCCESS;
}

static int acquire_within(dmutex *lock, lock_mode mode, int64_t timeout_ns) {
    if (!may_use(lock) || timeout_ns < 0)
        return refuse_call();
    int code = require_event_driven(lock);
    int64_t now = now_ns();
    return code ? code
                : acquire_by(lock, mode,
                             timeout_ns < NO_DEADLINE - now ? now + timeout_ns : NO_DEADLINE);
}

int dmutex_acquire_timed(dmutex *lock, int64_t timeout_ns) {
    return acquire_within(lock, MODE_EXCLUSIVE, timeout_ns);
}

int dmutex_acquire_shared_timed(dmutex *lock, int64_t timeout_ns) {
    return acquire_within(lock, MODE_SHARED, timeout_ns);
}

static int try_acquire(dmutex *lock, lock_mode mode, int *acquired) {
    if (acquired)
        *acquired = 0;
    if (!may_use(lock) || !acquired)
        return refuse_call();
    dmutex_set *set = lock->set;
    if (!set->layout.can_try)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "%s cannot tell a free lock without queueing for it; choose auto",
                            set->options.choice.kind.name);
    dmutex_request request = {.lock = lock};
    guard_enter(&set->guard);
    int64_t deadline = peers_may_be_absent(set) ? now_ns() + TRY_PATIENCE_NS : NO_DEADLINE;
    int code = absence_await_home(lock, deadline)
                   ? request_ask(lock, &request, this_thread(), mode, ASK_AS_TRY)
                   : DMUTEX_ERR_TIMEOUT;
    if (!code)
        code = request_await(&request, this_thread(), deadline);
    *acquired = !code && request.core.result == ENGINE_GRANTED;
    /* A loop of tries must not keep a holder's release from landing here. */
    if (!*acquired)
        failure_listen(&set->peers);
    leave_in_time(lock);
    return code == DMUTEX_ERR_TIMEOUT ? DMUTEX_SUCCESS : code;
}

int dmutex_try_acquire(dmutex *lock, int *acquired) {
    return try_acquire(lock, MODE_EXCLUSIVE, acquired);
}

int dmutex_try_acquire_shared(dmutex *lock, int *acquired) {
    return try_acquire(lock, MODE_SHARED, acquired);
}

/* A rank's death does not hinder it. */
__attribute__((cold, noinline)) static int failure_of_release(const dmutex_set *set) {
    return set->peers.failure.code == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : set_status(set);
}

int release_guarded(dmutex *lock, bool was_used) {
    dmutex_set *set = lock->set;
    if (set->options.survives)
        look_for_death(set);
    joiner *own = NULL;
    if (RARELY(!is_owner(lock)) && !(own = own_joiner(lock))) {
        guard_leave(&set->guard);
        return set->is_closed ? set_status(set) : fail(DMUTEX_ERR_NOT_HELD);
    }
    uint64_t *depth = own ? &own->depth : &lock->depth;
    if (RARELY(*depth)) {
        --*depth;
        guard_leave(&set->guard);
        return DMUTEX_SUCCESS;
    }
    lock->counts.entries += was_used;
    if (lock->core.is_read)
        lock->counts.shared_entries += was_used;
    progress_count_call(&set->progress);
    drive_release(&set->engine, &lock->core, own ? &own->place : NULL, was_used);
    int code = set_has_failed(set) ? failure_of_release(set) : DMUTEX_SUCCESS;
    leave_when_released(lock);
    return code;
}

int release_lock(dmutex *lock, bool was_used) {
    if (!may_use(lock))
        return refuse_call();
    guard_enter(&lock->set->guard);
    return release_guarded(lock, was_used);
}

HOT_PATH int dmutex_release(dmutex *lock) {
    return release_lock(lock, true);
}

static int downgrade(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (!is_owner(lock) || lock->core.is_read)
        return fail_because(DMUTEX_ERR_NOT_HELD, "the calling thread does not hold the lock "
                                                 "exclusively");
    if (lock->depth)
        return fail_because(DMUTEX_ERR_BUSY, "release the holds that are nested in this one first");
    if (set->options.survives)
        look_for_death(set);
    dmutex_request request = {.lock = lock};
    lock->counts.entries++;
    progress_count_call(&set->progress);
    engine_downgrade(&set->engine, &lock->core, &request.core);
    return request_await(&request, this_thread(), NO_DEADLINE);
}

int dmutex_downgrade(dmutex *lock) {
    if (!may_use(lock))
        return refuse_call();
    guard_enter(&lock->set->guard);
    int code = downgrade(lock);
    leave_guard(lock->set);
    return code;
}

int dmutex_sequence(dmutex *lock, uint64_t *sequence) {
    if (!may_use(lock) || !sequence)
        return refuse_call();
    dmutex_set *set = lock->set;
    if (!set->options.is_numbered)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "the entries of %s have no sequence numbers",
                            set->options.choice.kind.name);
    guard_enter(&set->guard);
    int code = require_holder(lock);
    if (!code)
        *sequence = set->options.first_sequence + (set->options.survives
                                                       ? recovery_sequence(set->record, &lock->core)
                                                       : lock->core.sequence);
    guard_leave(&set->guard);
    return code;
}
