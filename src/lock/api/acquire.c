/* The calls that take and give up one lock. */
#include "lock/api/acquire.h"

#include "common/clock.h"
#include "lock/api/absence.h"
#include "lock/api/aside.h"
#include "lock/base/thread_id.h"
#include "lock/progress/doorbell.h"
#include "lock/progress/progress.h"
#include "lock/progress/waiting.h"
#include "lock/set/host.h"

#include <stdlib.h>

static bool has_passed(int64_t deadline) {
    return deadline != NO_DEADLINE && now_ns() >= deadline;
}

__attribute__((noinline)) static void await_release(dmutex *lock) {
    for (spin wait = {0}; lock->core.phase == LOCK_RELEASING && !set_has_failed(lock->set);)
        spin_turn(lock, &wait);
}

/* The thread is woken under the guard: without it, another thread could free the set first. */
static void leave_guard(dmutex_set *set) {
    if (set->engine.needs.listens || set->engine.state->unsettled)
        progress_expect_work(set);
    guard_leave(&set->guard);
}

/* A release that is not over would wait for this rank's next call. */
static void leave(dmutex *lock) {
    if (lock->core.phase == LOCK_RELEASING)
        await_release(lock);
    leave_guard(lock->set);
}

/* For a call that must not wait for a peer that computes. */
void leave_in_time(dmutex *lock) {
    if (!lock->set->host.window.puts_off) {
        leave(lock);
        return;
    }
    absence_settle(lock);
    leave_guard(lock->set);
}

/* A lock that is to be had without a message would not hear of a death, and the other survivors
 * would wait for this rank to recover. After one, what the rank holds stays with it, so that it can
 * vouch for the data. */
__attribute__((cold, noinline)) static void look_for_death(dmutex_set *set) {
    failure_listen(&set->peers.failure);
    if (set_has_failed(set))
        recovery_stall(&set->engine, set->survival.record);
}

__attribute__((cold, noinline)) static int look_for_death_before_asking(dmutex_set *set) {
    look_for_death(set);
    failure_forget_report(&set->peers.failure);
    return failure_status_for_asker(&set->peers.failure);
}

static int prepare_to_ask(dmutex *lock) {
    dmutex_set *set = lock->set;
    int code = set->options.survives ? look_for_death_before_asking(set) : set_status(set);
    if (code)
        return code;
    progress_count_call(set);
    if (__builtin_expect(!lock->aside, true))
        return DMUTEX_SUCCESS;
    if (lock->aside->core.user == this_thread())
        return fail(DMUTEX_ERR_ALREADY_HELD);
    aside_return(lock);
    return DMUTEX_SUCCESS;
}

/* A request that only joins others of this rank sends nothing. */
bool home_answers(dmutex *lock, int64_t deadline) {
    return lock->core.phase != LOCK_IDLE || absence_await_home(lock, deadline);
}

int request_ask(dmutex *lock, dmutex_request *request, thread_id caller, lock_mode mode,
                bool may_wait) {
    dmutex_set *set = lock->set;
    int code = prepare_to_ask(lock);
    if (code)
        return code;
    request->lock = lock;
    switch (engine_ask(&set->engine, &lock->core, &request->core, caller, mode, may_wait)) {
    case ENGINE_ALREADY_HELD:
        return fail(DMUTEX_ERR_ALREADY_HELD);
    case ENGINE_DETECTOR_BUSY:
        return fail_because(DMUTEX_ERR_BUSY, "with deadlock=detect a rank has one open request at "
                                             "a time, and one thread that holds locks");
    default:
        return DMUTEX_SUCCESS;
    }
}

void request_abandon(dmutex_request *request) {
    dmutex_set *set = request->lock->set;
    if (request->lock->aside == request)
        aside_drop(request->lock);
    else if (!set->resources.are_closed)
        engine_abandon(&set->engine, &request->core);
}

/* A joiner's record outlives the call that asked. The host frees it. */
__attribute__((noinline)) static int join(dmutex_request *request, thread_id caller) {
    engine_request *place = malloc(sizeof *place);
    if (!place) {
        request_abandon(request);
        return fail(DMUTEX_ERR_RESOURCE);
    }
    engine_enter_joiner(&request->lock->set->engine, &request->core, place, caller);
    return DMUTEX_SUCCESS;
}

/* Ends a request that is no longer pending. On success the calling thread holds the lock, unless it
 * is a try that was refused. */
int request_finish(dmutex_request *request, thread_id caller) {
    dmutex_set *set = request->lock->set;
    if (request->core.result == ENGINE_GRANTED && !set->resources.are_closed) {
        if (request->core.is_joiner)
            return join(request, caller);
        engine_enter(&set->engine, &request->lock->core, caller);
        return DMUTEX_SUCCESS;
    }
    request_abandon(request);
    return request->core.result == ENGINE_VICTIM && !set_has_failed(set) ? fail(DMUTEX_ERR_DEADLOCK)
                                                                         : set_status(set);
}

/* The first thread in the queue blocks in the other library, without the guard. */
static void take_opaque(dmutex *lock) {
    dmutex_set *set = lock->set;
    const resources *own = &set->resources;
    bool is_shared = lock->core.is_shared;
    guard_leave(&set->guard);
    int code =
        own->opaque_kind->acquire(own->opaque, lock->core.index, set->peers.ranks, is_shared);
    guard_enter(&set->guard);
    set_fail(set, code);
    if (!code)
        engine_opaque_granted(&set->engine, &lock->core);
}

int request_await(dmutex_request *request, thread_id caller, int64_t deadline) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    bool muted = request_is_pending(request) && progress_stand_back(set);
    bool timed_out = false;
    for (spin wait = {0}; request_is_pending(request) && !timed_out;) {
        if (set->resources.opaque && lock->core.phase == LOCK_REQUESTED &&
            engine_next_request(&lock->core, NULL) == &request->core)
            take_opaque(lock);
        else
            spin_turn(lock, &wait);
        timed_out =
            request_is_pending(request) && has_passed(deadline) && !absence_expects_answer(lock);
    }
    if (muted)
        doorbell_unmute();
    if (!timed_out)
        return request_finish(request, caller);
    request_abandon(request);
    failure_listen(&set->peers.failure);
    return set_has_failed(set) ? set_status(set) : fail(DMUTEX_ERR_TIMEOUT);
}

/* The detector follows ranks, so only one thread of a rank uses a watched set at a time. */
static int await_turn_of_thread(dmutex *lock, int64_t deadline) {
    dmutex_set *set = lock->set;
    for (spin wait = {0};
         engine_is_another_users(&set->engine, this_thread()) && !set_has_failed(set);) {
        if (has_passed(deadline))
            return fail(DMUTEX_ERR_TIMEOUT);
        spin_turn(lock, &wait);
    }
    return DMUTEX_SUCCESS;
}

static bool is_plainly_granted(const dmutex_request *request) {
    return __builtin_expect(request->core.result == ENGINE_GRANTED && !request->core.is_joiner,
                            true);
}

static int acquire_by(dmutex *lock, lock_mode mode, int64_t deadline) {
    dmutex_set *set = lock->set;
    dmutex_request request;
    thread_id caller = this_thread();
    guard_enter(&set->guard);
    int code = set->layout.detects_deadlock ? await_turn_of_thread(lock, deadline) : DMUTEX_SUCCESS;
    if (deadline != NO_DEADLINE && !home_answers(lock, deadline))
        code = fail(DMUTEX_ERR_TIMEOUT);
    if (!code)
        code = request_ask(lock, &request, caller, mode, deadline == NO_DEADLINE);
    if (!code && is_plainly_granted(&request))
        engine_enter(&set->engine, &lock->core, caller);
    else if (!code)
        code = request_await(&request, caller, deadline);
    if (code)
        leave_in_time(lock);
    else
        guard_leave(&set->guard);
    return code;
}

HOT_PATH int dmutex_acquire(dmutex *lock) {
    return may_use(lock) ? acquire_by(lock, MODE_EXCLUSIVE, NO_DEADLINE) : refuse_call();
}

__attribute__((noinline)) HOT_PATH static int ask_to_read(dmutex *lock) {
    return acquire_by(lock, MODE_SHARED, NO_DEADLINE);
}

/* A set that survives looks for a death first. */
HOT_PATH int dmutex_acquire_shared(dmutex *lock) {
    if (!may_use(lock))
        return refuse_call();
    dmutex_set *set = lock->set;
    if (set->options.survives || !set->layout.choice->has_permits)
        return ask_to_read(lock);
    thread_id caller = this_thread();
    guard_enter(&set->guard);
    bool is_inside = !set_has_failed(set) && !lock->aside &&
                     engine_read_at_once(&set->engine, &lock->core, caller);
    progress_count_call(set);
    guard_leave(&set->guard);
    return is_inside ? DMUTEX_SUCCESS : ask_to_read(lock);
}

int require_event_driven(const dmutex *lock) {
    const lock_choice *choice = &lock->set->options.choice;
    if (choice->kind.abilities & LOCK_EVENT_DRIVEN)
        return DMUTEX_SUCCESS;
    return fail_because(DMUTEX_ERR_UNSUPPORTED, "%s can only block: it cannot abandon a request",
                        choice->memory ? choice->memory->name : choice->kind.name);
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
    int code = home_answers(lock, deadline) ? prepare_to_ask(lock) : DMUTEX_ERR_TIMEOUT;
    if (!code && engine_try(&set->engine, &lock->core, &request.core, this_thread(), mode))
        code = fail(DMUTEX_ERR_ALREADY_HELD);
    if (!code)
        code = request_await(&request, this_thread(), deadline);
    *acquired = !code && request.core.result == ENGINE_GRANTED;
    /* A loop of tries must not keep a holder's release from landing here. */
    if (!*acquired)
        failure_listen(&set->peers.failure);
    leave_in_time(lock);
    return code == DMUTEX_ERR_TIMEOUT ? DMUTEX_SUCCESS : code;
}

int dmutex_try_acquire(dmutex *lock, int *acquired) {
    return try_acquire(lock, MODE_EXCLUSIVE, acquired);
}

int dmutex_try_acquire_shared(dmutex *lock, int *acquired) {
    return try_acquire(lock, MODE_SHARED, acquired);
}

static bool is_owner(const dmutex *lock) {
    return lock->core.phase == LOCK_HELD && lock->core.owner == this_thread();
}

/* The calling thread's record, if it reads as a joiner. */
static engine_request *own_joiner(const dmutex *lock) {
    engine_request *joiner = engine_joiner_of(&lock->core, this_thread());
    return joiner && joiner->has_entered ? joiner : NULL;
}

int require_holder(const dmutex *lock) {
    return is_owner(lock) || own_joiner(lock) ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_NOT_HELD);
}

/* A rank's death does not hinder it. */
__attribute__((cold, noinline)) static int failure_of_release(const dmutex_set *set) {
    return set->peers.failure.code == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : set_status(set);
}

int release_lock(dmutex *lock, bool was_used) {
    if (!may_use(lock))
        return refuse_call();
    dmutex_set *set = lock->set;
    guard_enter(&set->guard);
    if (set->options.survives)
        look_for_death(set);
    engine_request *joiner = NULL;
    if (!is_owner(lock) && !(joiner = own_joiner(lock))) {
        guard_leave(&set->guard);
        return set->resources.are_closed ? set_status(set) : fail(DMUTEX_ERR_NOT_HELD);
    }
    lock->counts.entries += was_used;
    if (lock->core.is_read)
        lock->counts.shared_entries += was_used;
    progress_count_call(set);
    if (joiner)
        engine_release_joiner(&set->engine, joiner);
    else
        engine_release(&set->engine, &lock->core, was_used);
    int code = set_has_failed(set) ? failure_of_release(set) : DMUTEX_SUCCESS;
    leave(lock);
    return code;
}

HOT_PATH int dmutex_release(dmutex *lock) {
    return release_lock(lock, true);
}

int dmutex_sequence(dmutex *lock, uint64_t *sequence) {
    if (!may_use(lock) || !sequence)
        return refuse_call();
    dmutex_set *set = lock->set;
    if (!set->is_numbered)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "the entries of %s have no sequence numbers",
                            set->options.choice.kind.name);
    guard_enter(&set->guard);
    int code = require_holder(lock);
    if (!code)
        *sequence = set->options.first_sequence +
                    (set->options.survives ? recovery_sequence(set->survival.record, &lock->core)
                                           : lock->core.sequence);
    guard_leave(&set->guard);
    return code;
}
