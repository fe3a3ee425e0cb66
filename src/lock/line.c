#include "lock/line.h"

#include "common/clock.h"
#include "lock/deadlock.h"

/* A baseline is asked by the waiting thread itself, which it blocks. */
static void ask_for_next(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (!lock->line || lock->phase != LOCK_IDLE || !set->backend->request || set_has_failed(set))
        return;
    lock_mark_requested(lock);
    set->backend->request(lock);
}

static void pass_on(dmutex *lock) {
    lock->phase = LOCK_IDLE;
    /* Peers that wait inside MPI hear of no failure, and need the lock. */
    if (!set_has_failed(lock->set) || lock->set->backend->waits_inside_mpi)
        lock->set->backend->release(lock);
}

void line_let_peer_go_first(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (!set->courtesy.kept_at || !courtesy_is_due(&set->courtesy, lock->index, now_ns()) ||
        lock->phase != LOCK_IDLE)
        return;
    uint64_t sent = lock->messages_sent;
    for (int looks = 0; looks < COURTESY_LOOKS && lock->messages_sent == sent; looks++)
        set_poll(set);
    lock->was_given_away = lock->messages_sent != sent;
    courtesy_after_wait(&set->courtesy, lock->was_given_away);
}

int line_join(dmutex *lock, dmutex_request *request) {
    dmutex_set *set = lock->set;
    /* First, so that a cached token goes to those who have asked for it. */
    if (set->listens && !lock->was_given_away)
        set_answer_peers(set);
    *request = (dmutex_request){lock, NULL, this_thread(), REQUEST_PENDING};
    bool twice = lock->phase >= LOCK_GRANTED && lock->owner == request->thread;
    dmutex_request **end = &lock->line;
    for (; *end; end = &(*end)->next)
        twice = twice || (*end)->thread == request->thread;
    int code = twice ? fail(DMUTEX_ERR_ALREADY_HELD) : set_status(set);
    if (!code && set->deadlock)
        code = deadlock_begin_wait(lock);
    if (code)
        return code;
    *end = request;
    set->users++;
    set_count_call(set);
    /* If an abandoned request is still out, this one adopts it. */
    ask_for_next(lock);
    return DMUTEX_SUCCESS;
}

void lock_granted(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (lock->phase != LOCK_REQUESTED) {
        set_break(set, fail_because(DMUTEX_ERR_INTERNAL, "%s granted a lock that nobody asked for",
                                    set->options.choice.kind.name));
        return;
    }
    set->requested--;
    dmutex_request *first = lock->line;
    if (!first) {
        pass_on(lock);
        return;
    }
    lock->line = first->next;
    lock->phase = LOCK_GRANTED;
    lock->owner = first->thread;
    lock->sequence = lock->completed;
    first->result = DMUTEX_SUCCESS;
    if (set->deadlock)
        deadlock_end_wait(set, true);
}

void line_release(dmutex *lock) {
    dmutex_set *set = lock->set;
    set->users--;
    set_count_call(set);
    uint64_t sent = lock->messages_sent;
    pass_on(lock);
    if (set->deadlock)
        deadlock_released(set);
    /* A request that came during the hold must not wait for the progress thread's next look. */
    if (set->listens)
        set_answer_peers(set);
    lock->was_given_away = lock->messages_sent != sent;
    if (set->is_courteous &&
        courtesy_after_release(&set->courtesy, lock->index, lock->sequence, lock->was_given_away))
        set->courtesy.kept_at = now_ns();
    ask_for_next(lock);
}

void line_clear(dmutex *lock) {
    while (lock->line)
        line_abandon(lock->line);
    lock->completed += lock->phase == LOCK_HELD;
    if (lock->phase >= LOCK_GRANTED)
        line_release(lock);
}

void line_abandon(dmutex_request *request) {
    dmutex *lock = request->lock;
    if (lock->set->is_torn_down)
        return;
    if (request->result == DMUTEX_SUCCESS) {
        line_release(lock);
        return;
    }
    lock->set->users--;
    if (request->result != REQUEST_PENDING)
        return;
    dmutex_request **link = &lock->line;
    while (*link != request)
        link = &(*link)->next;
    *link = request->next;
    if (lock->set->deadlock)
        deadlock_end_wait(lock->set, false);
}

int line_finish(dmutex_request *request) {
    dmutex *lock = request->lock;
    if (lock->set->is_torn_down)
        return set_status(lock->set);
    if (request->result == DMUTEX_SUCCESS) {
        lock->phase = LOCK_HELD;
        lock->owner = this_thread();
        if (lock->set->deadlock)
            deadlock_follow_thread(lock->set);
        return DMUTEX_SUCCESS;
    }
    line_abandon(request);
    return request->result == REQUEST_PENDING ? set_status(lock->set) : fail(request->result);
}
