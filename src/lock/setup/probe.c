/* Rank 0 stays outside MPI and watches a word of its own, while the last rank of another node adds
 * to it. */
#include "lock/setup/probe.h"

#include "common/clock.h"
#include "common/random.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

#include <unistd.h>

enum { MOST_TRIES = 6, REMEMBERED = 64, UNKNOWN = -1 };

/* An atomic that takes half as long as this has waited for its target. */
#define FIRST_ABSENCE_NS (1500 * NS_PER_US)
#define HEAD_START_NS (100 * NS_PER_US)

static struct {
    guard guard;
    uint32_t own_mark; /* tells this process from others */
    unsigned next;
    struct {
        int64_t group; /* 0: unused */
        atomics_kind found;
    } answers[REMEMBERED];
} memory;

/* By the sum of its processes' marks, and by the hints: they can switch hardware atomics off. */
static int name_group(peers *all, const lock_choice *choice, int64_t *group) {
    guard_enter(&memory.guard);
    if (!memory.own_mark)
        memory.own_mark = (uint32_t)mix64((uint64_t)now_ns() + mix64((uint64_t)getpid())) | 1;
    *group = memory.own_mark;
    guard_leave(&memory.guard);
    int code = collective_reduce(all, group, 1, MPI_SUM);
    *group ^= (int64_t)mix_text(choice->window_hints);
    return code;
}

static int64_t recall(int64_t group) {
    int64_t found = UNKNOWN;
    guard_enter(&memory.guard);
    for (int i = 0; i < REMEMBERED; i++)
        if (memory.answers[i].group == group)
            found = memory.answers[i].found;
    guard_leave(&memory.guard);
    return found;
}

static void remember(int64_t group, atomics_kind found) {
    guard_enter(&memory.guard);
    unsigned place = memory.next++ % REMEMBERED;
    memory.answers[place].group = group;
    memory.answers[place].found = found;
    guard_leave(&memory.guard);
}

/* Returns how long it took. */
static int64_t add_on_rank_0(peers *all, MPI_Win window) {
    int64_t start = now_ns();
    uint64_t before;
    int result = MPI_Fetch_and_op(&(uint64_t){1}, &before, MPI_UINT64_T, 0, 0, MPI_SUM, window);
    failure_raise(&all->failure, from_mpi(result ? result : MPI_Win_flush(0, window)));
    return now_ns() - start;
}

typedef struct watch {
    const _Atomic uint64_t *word;
    uint64_t before;
    int64_t absence_ns;
    bool came_early, came_unattended;
} watch;

/* It sleeps, so that ranks that share a CPU take their turn. */
static void watch_word(void *context) {
    watch *self = context;
    self->came_early = *self->word != self->before;
    for (int64_t end = now_ns() + self->absence_ns; *self->word == self->before && now_ns() < end;)
        sleep_ns(20 * NS_PER_US);
    self->came_unattended = !self->came_early && *self->word != self->before;
}

/* A try proves nothing if the atomic came while rank 0 was inside MPI, before or after. */
static int try_atomics(peers *all, MPI_Win window, const _Atomic uint64_t *word, int64_t *found) {
    int adder = all->nodes.by_node[all->ranks - 1];
    /* The first connects the two. */
    if (all->rank == adder)
        add_on_rank_0(all, window);
    int64_t seen[] = {false, false};
    int code = collective_reduce(all, seen, COUNT_OF(seen), MPI_MAX);
    for (int try = 0; !code && !seen[0] && !seen[1] && try < MOST_TRIES; try++) {
        watch target = {word, (uint64_t)try + 1, FIRST_ABSENCE_NS << try};
        if (all->rank == 0) {
            progress_hold_back_during(watch_word, &target);
        } else if (all->rank == adder) {
            sleep_ns(HEAD_START_NS << try);
            seen[1] = add_on_rank_0(all, window) > target.absence_ns / 2;
        }
        seen[0] = target.came_unattended;
        code = collective_reduce(all, seen, COUNT_OF(seen), MPI_MAX);
    }
    *found = seen[0] ? ATOMICS_UNATTENDED : seen[1] ? ATOMICS_ATTENDED : UNKNOWN;
    return code;
}

static int measure(peers *all, const lock_choice *choice, int64_t *found) {
    *found = ATOMICS_ABSENT;
    int64_t is_unsafe = mpi_windows_may_hang();
    int code = collective_reduce(all, &is_unsafe, 1, MPI_MAX);
    if (code || is_unsafe)
        return code;
    void *base;
    MPI_Win window;
    if (window_allocate(all, choice, sizeof(uint64_t), &base, &window))
        return failure_status(&all->failure);
    failure_raise(&all->failure, from_mpi(MPI_Win_lock_all(MPI_MODE_NOCHECK, window)));
    code = try_atomics(all, window, base, found);
    MPI_Win_unlock_all(window);
    if (!code)
        mpi_free_window(&window);
    return code;
}

int probe_atomics(peers *all, const lock_choice *choice, atomics_kind *found) {
    int64_t group;
    int code = name_group(all, choice, &group);
    if (code)
        return code;
    int64_t answer = recall(group);
    code = collective_reduce(all, &answer, 1, MPI_MIN);
    if (!code && answer == UNKNOWN) {
        code = measure(all, choice, &answer);
        /* A window that could not be made, or tries that proved nothing, may go better next time.
         */
        if (!code && answer != UNKNOWN && answer != ATOMICS_ABSENT)
            remember(group, (atomics_kind)answer);
    }
    *found = answer == UNKNOWN ? ATOMICS_ATTENDED : (atomics_kind)answer;
    return code;
}
