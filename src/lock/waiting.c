#include "lock/waiting.h"

#include "common/clock.h"
#include "lock/progress.h"

#include <sched.h>

enum { GUARD_SPINS = 200, TURNS_PER_ROUND = 128 };

/* A rank cannot always tell that it shares its CPU, so every wait yields in the end. */
#define LONG_WAIT_NS (100 * NS_PER_US)

void guard_contend(dmutex_set *set) {
    atomic_fetch_add(&set->contenders, 1);
    for (int spins = 0; atomic_load_explicit(&set->guard, memory_order_relaxed) || !guard_try(set);)
        if (spins < GUARD_SPINS)
            spins++;
        else
            sched_yield();
    atomic_fetch_sub(&set->contenders, 1);
}

bool set_keep_mpi_moving(dmutex_set *set) {
    if (guard_try_politely(set)) {
        failure_listen(&set->failure);
        guard_leave(set);
    }
    return !set_has_failed(set);
}

static bool has_chores(const dmutex_set *set, spin *wait) {
    return ++wait->turns % TURNS_PER_ROUND == 0 || wait->is_long || set->oversubscribed ||
           set->on_wait;
}

static void do_chores(dmutex_set *set, spin *wait, bool may_yield) {
    bool round_over = wait->turns % TURNS_PER_ROUND == 0;
    if (set->on_wait)
        set->on_wait(set->on_wait_context);
    if (round_over && !wait->is_long) {
        int64_t now = now_ns();
        wait->since_ns = wait->since_ns ? wait->since_ns : now;
        wait->is_long = now - wait->since_ns > LONG_WAIT_NS;
    }
    bool yields = wait->is_long || set->oversubscribed;
    /* A transport's polling moves MPI on every turn. */
    if (round_over || (yields && !set->transport))
        set_keep_mpi_moving(set);
    if (round_over || yields)
        progress_serve_some(set);
    if (yields && may_yield)
        sched_yield();
}

bool spin_pause(dmutex_set *set, spin *wait) {
    if (has_chores(set, wait))
        do_chores(set, wait, true);
    return !set_has_failed(set);
}

void spin_serve(dmutex_set *set, spin *wait, const int *result) {
    bool happened = set_poll(set);
    if (*result != REQUEST_PENDING)
        return;
    if (!happened)
        set_tidy(set);
    if (!has_chores(set, wait) && !atomic_load_explicit(&set->contenders, memory_order_relaxed))
        return;
    guard_leave(set);
    do_chores(set, wait, !happened);
    /* A contender may be the very thread whose release this one waits for. */
    while (atomic_load(&set->contenders))
        sched_yield();
    guard_enter(set);
}
