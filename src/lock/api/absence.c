#include "lock/api/absence.h"

#include "common/clock.h"
#include "lock/api/waiting.h"
#include "lock/set/host.h"
#include "mpi/quirks.h"

/* A peer that is inside MPI has answered by then. */
#define ANSWER_NS (2 * NS_PER_MS)

/* Only pt2pt gets here, and it makes no window for threads. So this needs no lock. */
static list_link *left_to_mpi;

static int step_from_within_mpi(void) {
    static bool is_running;
    if (is_running)
        return 0;
    is_running = true;
    for (dmutex_set *set = list_item(left_to_mpi); set; set = list_item(set->left_to_mpi.next)) {
        if (!guard_try(&set->guard))
            continue;
        if (set->state.unsettled)
            host_poll(set, NULL);
        if (!set->state.unsettled || set_has_failed(set))
            list_remove(&set->left_to_mpi);
        guard_leave(&set->guard);
    }
    is_running = false;
    return 0;
}

static bool mpi_takes_steps(void) {
    static atomic_int answer = -1;
    if (answer < 0)
        answer = mpi_call_during_progress(step_from_within_mpi);
    return answer;
}

static bool is_young(int64_t begun_at) {
    return begun_at && now_ns() - begun_at < ANSWER_NS;
}

/* An answer that was there before the call says nothing of the present. */
bool absence_await_home(dmutex *lock, int64_t deadline) {
    dmutex_set *set = lock->set;
    word_window *window = &set->host.window;
    /* A request that only joins others of this rank sends nothing. */
    if (!window->puts_off || lock->core.phase != LOCK_IDLE || set_has_failed(set) ||
        mpi_takes_steps())
        return true;
    int home = layout_home_rank(&set->layout, lock->core.index);
    int64_t begun_at;
    word_window_knock(window, &set->peers, home, &begun_at);
    for (spin wait = {0}; !word_window_knock(window, &set->peers, home, &begun_at);) {
        if (now_ns() >= deadline && !is_young(begun_at))
            return false;
        spin_turn(lock, &wait);
    }
    return true;
}

static int64_t awaited_since(const dmutex *lock) {
    return lock->core.is_stepping && !set_has_failed(lock->set)
               ? word_window_awaited_since(&lock->set->host.window, lock->core.index)
               : 0;
}

bool absence_expects_answer(const dmutex *lock) {
    return is_young(awaited_since(lock));
}

/* A writer that recalls permits may pause anywhere while its request is open: it has the exclusive
 * lock, and knows it. Once the request is abandoned, that lock must be passed on. */
static bool is_half_done(const dmutex *lock) {
    const engine_lock *core = &lock->core;
    bool may_pause = core->is_held_below && engine_is_wanted(&lock->set->engine, core);
    return !set_has_failed(lock->set) &&
           (core->phase == LOCK_RELEASING || (awaited_since(lock) && !may_pause));
}

void absence_settle(dmutex *lock) {
    dmutex_set *set = lock->set;
    if (!is_half_done(lock))
        return;
    bool may_leave = mpi_takes_steps();
    int64_t start = now_ns();
    for (spin wait = {0}; is_half_done(lock); spin_turn(lock, &wait))
        if (may_leave && !is_young(awaited_since(lock) ? awaited_since(lock) : start))
            break;
    if (may_leave && is_half_done(lock) && !set->left_to_mpi.from)
        list_add(&left_to_mpi, &set->left_to_mpi, set, 0);
}
