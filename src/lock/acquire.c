/* The calls that take and give up locks. */
#include "common/clock.h"
#include "lock/deadlock.h"
#include "lock/doorbell.h"
#include "lock/line.h"
#include "lock/progress.h"
#include "lock/waiting.h"

#include <stdlib.h>
#include <string.h>

#define NO_DEADLINE INT64_MAX

static bool has_passed(int64_t deadline) {
    return deadline != NO_DEADLINE && now_ns() >= deadline;
}

/* Wakes the thread under the guard: without it, another thread could free the set first. */
static void leave(dmutex_set *set) {
    if (set->listens || set->requested)
        progress_expect_work(set);
    guard_leave(set);
}

static void ask_baseline(dmutex *lock) {
    dmutex_set *set = lock->set;
    lock_mark_requested(lock);
    guard_leave(set);
    int code = set->backend->acquire(lock);
    guard_enter(set);
    if (code)
        set_break(set, code);
    else
        lock_granted(lock);
}

static int await(dmutex_request *request, int64_t deadline) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    bool muted = request->result == REQUEST_PENDING && progress_stand_back(set);
    bool timed_out = false;
    spin wait = {0};
    while (request->result == REQUEST_PENDING && !set_has_failed(set) && !timed_out) {
        if (lock->phase == LOCK_IDLE && lock->line == request)
            ask_baseline(lock);
        else
            lock_poll(lock);
        if (request->result == REQUEST_PENDING)
            spin_serve(set, &wait, &request->result);
        timed_out = request->result == REQUEST_PENDING && has_passed(deadline);
    }
    if (muted)
        doorbell_unmute();
    if (!timed_out)
        return line_finish(request);
    line_abandon(request);
    failure_listen(&set->failure);
    return set_has_failed(set) ? set_status(set) : fail(DMUTEX_ERR_TIMEOUT);
}

/* The detector follows ranks, so only one thread of a rank uses a watched set at a time. */
static int await_turn_of_thread(dmutex_set *set, int64_t deadline) {
    static const int never = REQUEST_PENDING;
    spin wait = {0};
    while (deadlock_is_another_threads(set) && !set_has_failed(set)) {
        if (has_passed(deadline))
            return fail(DMUTEX_ERR_TIMEOUT);
        spin_serve(set, &wait, &never);
    }
    return DMUTEX_SUCCESS;
}

HOT_PATH static int acquire_by(dmutex *lock, int64_t deadline) {
    dmutex_set *set = lock->set;
    dmutex_request request;
    guard_enter(set);
    if (deadline == NO_DEADLINE)
        line_let_peer_go_first(lock);
    int code = set->deadlock ? await_turn_of_thread(set, deadline) : DMUTEX_SUCCESS;
    if (!code)
        code = line_join(lock, &request);
    if (!code)
        code = await(&request, deadline);
    if (code)
        leave(set);
    else
        guard_leave(set);
    return code;
}

int dmutex_acquire(dmutex *lock) {
    return lock ? acquire_by(lock, NO_DEADLINE) : fail(DMUTEX_ERR_ARGUMENT);
}

static int require_event_driven(const dmutex *lock) {
    if (lock->set->backend->request)
        return DMUTEX_SUCCESS;
    return fail_because(DMUTEX_ERR_UNSUPPORTED, "%s can only block: it cannot abandon a request",
                        lock->set->options.choice.kind.name);
}

int dmutex_acquire_timed(dmutex *lock, int64_t timeout_ns) {
    if (!lock || timeout_ns < 0)
        return fail(DMUTEX_ERR_ARGUMENT);
    int code = require_event_driven(lock);
    int64_t now = now_ns();
    return code ? code
                : acquire_by(lock, timeout_ns < NO_DEADLINE - now ? now + timeout_ns : NO_DEADLINE);
}

static bool is_mine(const dmutex *lock) {
    return lock->phase == LOCK_HELD && lock->owner == this_thread();
}

HOT_PATH static int release(dmutex *lock, bool was_used) {
    if (!lock)
        return fail(DMUTEX_ERR_ARGUMENT);
    dmutex_set *set = lock->set;
    guard_enter(set);
    bool mine = is_mine(lock);
    if (mine) {
        lock->completed += was_used;
        lock->entries += was_used;
        line_release(lock);
    }
    int code = mine || set->is_torn_down ? set_status(set) : fail(DMUTEX_ERR_NOT_HELD);
    leave(set);
    return code;
}

int dmutex_release(dmutex *lock) {
    return release(lock, true);
}

int dmutex_sequence(dmutex *lock, uint64_t *sequence) {
    if (!lock || !sequence)
        return fail(DMUTEX_ERR_ARGUMENT);
    dmutex_set *set = lock->set;
    if (!set->is_numbered)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "the entries of %s have no sequence numbers",
                            set->options.choice.kind.name);
    guard_enter(set);
    int code = is_mine(lock) ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_NOT_HELD);
    if (!code)
        *sequence = lock->sequence;
    guard_leave(set);
    return code;
}

int dmutex_iacquire(dmutex *lock, dmutex_request **request) {
    if (!lock || !request)
        return fail(DMUTEX_ERR_ARGUMENT);
    *request = NULL;
    int code = require_event_driven(lock);
    if (code)
        return code;
    dmutex_request *opened = malloc(sizeof *opened);
    if (!opened)
        return fail(DMUTEX_ERR_RESOURCE);
    guard_enter(lock->set);
    code = line_join(lock, opened);
    leave(lock->set);
    if (code)
        free(opened);
    else
        *request = opened;
    return code;
}

/* Under the guard, which it leaves. */
static int close_request(dmutex_request **request, int code) {
    leave((*request)->lock->set);
    free(*request);
    *request = NULL;
    return code;
}

int dmutex_test(dmutex_request **request, int *acquired) {
    if (!request || !*request || !acquired)
        return fail(DMUTEX_ERR_ARGUMENT);
    dmutex_set *set = (*request)->lock->set;
    guard_enter(set);
    set_count_call(set);
    lock_poll((*request)->lock);
    if ((*request)->result == REQUEST_PENDING)
        set_answer_peers(set);
    if ((*request)->result == REQUEST_PENDING)
        failure_listen(&set->failure);
    if ((*request)->result != REQUEST_PENDING || set_has_failed(set)) {
        int code = close_request(request, line_finish(*request));
        *acquired = !code;
        return code;
    }
    set_tidy(set);
    guard_leave(set);
    progress_serve_some(set);
    *acquired = 0;
    return DMUTEX_SUCCESS;
}

int dmutex_wait(dmutex_request **request) {
    if (!request || !*request)
        return fail(DMUTEX_ERR_ARGUMENT);
    guard_enter((*request)->lock->set);
    return close_request(request, await(*request, NO_DEADLINE));
}

int dmutex_cancel(dmutex_request **request) {
    if (!request || !*request)
        return fail(DMUTEX_ERR_ARGUMENT);
    guard_enter((*request)->lock->set);
    line_abandon(*request);
    return close_request(request, DMUTEX_SUCCESS);
}

/* Locks that wait inside MPI come last. A rank that waits for one answers nobody, so its holder
 * must need no answer any more. */
static int in_global_order(const void *left, const void *right) {
    const dmutex *a = *(dmutex *const *)left;
    const dmutex *b = *(dmutex *const *)right;
    int waits_later = a->set->backend->waits_inside_mpi - b->set->backend->waits_inside_mpi;
    if (waits_later)
        return waits_later;
    if (a->set != b->set)
        return a->set->id < b->set->id ? -1 : 1;
    return a->index - b->index;
}

static int acquire_sorted(dmutex **locks, int count) {
    for (int i = 1; i < count; i++)
        if (locks[i] == locks[i - 1])
            return fail_because(DMUTEX_ERR_ARGUMENT, "lock %d is named twice", locks[i]->index);
    for (int taken = 0; taken < count; taken++) {
        int code = dmutex_acquire(locks[taken]);
        if (!code)
            continue;
        while (taken--)
            release(locks[taken], false);
        return code;
    }
    return DMUTEX_SUCCESS;
}

int dmutex_acquire_all(dmutex *const *locks, int count) {
    if (count < 0 || (count && !locks))
        return fail(DMUTEX_ERR_ARGUMENT);
    for (int i = 0; i < count; i++)
        if (!locks[i])
            return fail(DMUTEX_ERR_ARGUMENT);
    dmutex *few[16];
    dmutex **sorted = count <= COUNT_OF(few) ? few : malloc((size_t)count * sizeof *sorted);
    if (!sorted)
        return fail(DMUTEX_ERR_RESOURCE);
    for (int i = 0; i < count; i++)
        sorted[i] = locks[i];
    qsort(sorted, (size_t)count, sizeof *sorted, in_global_order);
    int code = acquire_sorted(sorted, count);
    if (sorted != few)
        free(sorted);
    return code;
}

int dmutex_release_all(dmutex *const *locks, int count) {
    if (count < 0 || (count && !locks))
        return fail(DMUTEX_ERR_ARGUMENT);
    int first_error = DMUTEX_SUCCESS;
    for (int i = 0; i < count; i++) {
        int code = dmutex_release(locks[i]);
        first_error = first_error ? first_error : code;
    }
    return first_error;
}
