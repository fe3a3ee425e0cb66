/*
 * The calls for a request that stays open between them.
 *
 * Such a request may stand *aside*: out of the lock's queue between its calls. A lock has at most
 * one of those, and then no other request.
 */
#include "lock/api/absence.h"
#include "lock/api/holding.h"
#include "lock/api/request.h"
#include "lock/progress/progress.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"

#include <stdlib.h>

enum { MOST_TURNS_LOST = 3 };

/* For a request that the engine does not have. */
static void stand_aside(dmutex_request *request, engine_user user, lock_mode mode) {
    dmutex *lock = request->lock;
    request->core = (engine_request){
        .user = user, .lock = lock->core.index, .result = ENGINE_PENDING, .mode = (uint8_t)mode};
    lock->aside = request;
    lock->set->requests_aside++;
}

/* A reader that is granted the exclusive lock must issue a permit and pass the lock on. With no
 * thread to do that, one that computes would shut out the other readers. It keeps its place unless
 * its turn comes meanwhile, and after it has lost a few turns to writers it stays in the queue. */
static void step_out_if_reader(dmutex_request *request) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    const lock_choice *choice = set->layout.choice;
    engine_request asked = request->core;
    bool is_alone = engine_next_request(&lock->core, NULL) == &request->core && !asked.next;
    if (asked.mode != MODE_SHARED || !choice->has_permits || choice->protocol || !is_alone ||
        lock->core.phase != LOCK_REQUESTED || request->times_overtaken >= MOST_TURNS_LOST ||
        word_window_awaited_since(&set->host.window, lock->core.index))
        return;
    drive_abandon(&set->engine, &lock->core, &request->core);
    stand_aside(request, asked.user, MODE_SHARED);
}

/* Before a call leaves the request open. It may turn out to be granted. */
static void pause_request(dmutex_request *request) {
    if (request->lock->set->host.window.puts_off)
        absence_settle(request->lock);
    if (request_is_pending(request))
        step_out_if_reader(request);
}

static int open_request(dmutex *lock, lock_mode mode, dmutex_request **request) {
    if (request)
        *request = NULL;
    if (!may_use(lock) || !request)
        return refuse_call();
    int code = require_event_driven(lock);
    if (code)
        return code;
    dmutex_request *opened = malloc(sizeof *opened);
    if (!opened)
        return fail(DMUTEX_ERR_RESOURCE);
    *opened = (dmutex_request){.lock = lock};
    guard_enter(&lock->set->guard);
    if (!absence_await_home(lock, 0) && !lock->aside && lock->core.phase == LOCK_IDLE &&
        !locks_prepare(lock))
        stand_aside(opened, this_thread(), mode);
    else
        code = request_ask(lock, opened, this_thread(), mode, ASK_AT_ONCE);
    if (!code)
        pause_request(opened);
    leave_in_time(lock);
    if (code)
        free(opened);
    else
        *request = opened;
    return code;
}

int dmutex_iacquire(dmutex *lock, dmutex_request **request) {
    return open_request(lock, MODE_EXCLUSIVE, request);
}

int dmutex_iacquire_shared(dmutex *lock, dmutex_request **request) {
    return open_request(lock, MODE_SHARED, request);
}

/* Under the guard, which it leaves. */
static int close_request(dmutex_request **request, int code) {
    leave_in_time((*request)->lock);
    free(*request);
    *request = NULL;
    return code;
}

static void take_up(dmutex_request *request) {
    if (request->lock->aside == request && request_is_pending(request))
        request_bring_back(request->lock);
}

int dmutex_test(dmutex_request **request, int *acquired) {
    if (acquired)
        *acquired = 0;
    if (!may_use(request) || !*request || !acquired)
        return refuse_call();
    dmutex *lock = (*request)->lock;
    dmutex_set *set = lock->set;
    guard_enter(&set->guard);
    progress_count_call(&set->progress);
    if (lock->aside == *request && absence_await_home(lock, 0))
        take_up(*request);
    else if (request_is_pending(*request) && lock->core.is_stepping)
        engine_step(&set->engine, &lock->core);
    if (request_is_pending(*request))
        host_answer_peers(set);
    if (request_is_pending(*request))
        failure_listen(&set->peers);
    pause_request(*request);
    if (!request_is_pending(*request)) {
        int code = close_request(request, request_finish(*request, this_thread()));
        *acquired = !code;
        return code;
    }
    host_tidy(set);
    leave_in_time(lock);
    progress_serve_some(&set->progress);
    return DMUTEX_SUCCESS;
}

int dmutex_wait(dmutex_request **request) {
    if (!may_use(request) || !*request)
        return refuse_call();
    guard_enter(&(*request)->lock->set->guard);
    progress_count_call(&(*request)->lock->set->progress);
    take_up(*request);
    return close_request(request, request_await(*request, this_thread(), NO_DEADLINE));
}

int dmutex_cancel(dmutex_request **request) {
    if (!may_use(request) || !*request)
        return refuse_call();
    guard_enter(&(*request)->lock->set->guard);
    progress_wake(&(*request)->lock->set->progress);
    request_abandon(*request);
    return close_request(request, DMUTEX_SUCCESS);
}
