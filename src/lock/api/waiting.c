#include "lock/api/waiting.h"

#include "common/clock.h"
#include "common/relax_cpu.h"
#include "lock/progress/progress.h"
#include "lock/set/host.h"

enum { TURNS_PER_ROUND = 128, PATIENT_TURNS = TURNS_PER_ROUND / 4 - 1 };

/* A rank cannot always tell that it shares its CPU, so every wait yields in the end. */
#define LONG_WAIT_NS (100 * NS_PER_US)

static bool has_chores_each_turn(const dmutex_set *set, const spin *wait) {
    return wait->is_long || set->peers.oversubscribed || set->on_wait;
}

static bool has_chores(const dmutex_set *set, spin *wait) {
    return ++wait->turns % TURNS_PER_ROUND == 0 || has_chores_each_turn(set, wait);
}

/* With no messages to look for, a word is watched from within the lock's own code, which then goes
 * on without being resumed. */
static bool step(dmutex_set *set, dmutex *lock, spin *wait) {
    if (host_has_messages(set) || set->host.window.own || has_chores_each_turn(set, wait))
        return engine_step(&set->engine, &lock->core);
    int looks = PATIENT_TURNS;
    bool happened = engine_step_patiently(&set->engine, &lock->core, &looks);
    wait->turns |= looks ? 0 : PATIENT_TURNS;
    return happened;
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
    bool yields = wait->is_long || set->peers.oversubscribed;
    /* Looking for messages moves MPI on every turn. */
    if (round_over || (yields && !host_has_messages(set)))
        failure_listen(&set->peers);
    if (round_over || yields)
        progress_serve_some(&set->progress);
    if (yields && may_yield)
        sched_yield();
}

/* Not inlined: it would crowd the path of a lock that is free. */
__attribute__((noinline)) HOT_PATH void spin_turn(dmutex *lock, spin *wait) {
    dmutex_set *set = lock->set;
    uint8_t phase = lock->core.phase;
    bool happened = lock->core.is_stepping && step(set, lock, wait);
    if (lock->core.phase == phase)
        happened |= host_poll(set, lock);
    if (lock->core.phase != phase)
        return;
    if (!happened)
        host_tidy(set);
    if (lock->core.is_stepping)
        relax_cpu();
    if (!has_chores(set, wait) && !guard_is_wanted(&set->guard))
        return;
    guard_leave(&set->guard);
    do_chores(set, wait, !happened);
    /* A contender may be the very thread whose release this one waits for. */
    while (guard_is_wanted(&set->guard))
        sched_yield();
    guard_enter(&set->guard);
}
