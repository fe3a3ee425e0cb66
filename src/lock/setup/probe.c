/* Rank 0 stays outside MPI and watches a word of its own, while the last rank of another node adds
 * to it. */
#include "lock/setup/probe.h"

#include "common/clock.h"
#include "common/random.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/setup/survey.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

#include <unistd.h>

enum { MOST_TRIES = 6, REMEMBERED = 64, KINDS = 4, UNKNOWN = -1 };

/* An atomic that takes half as long as this has waited for its target. */
#define FIRST_ABSENCE_NS (1500 * NS_PER_US)
#define HEAD_START_NS (100 * NS_PER_US)

/* Returns how long it took. */
static int64_t add_on_rank_0(peers *all, MPI_Win window) {
    int64_t start = now_ns();
    uint64_t before;
    int result = MPI_Fetch_and_op(&(uint64_t){1}, &before, MPI_UINT64_T, 0, 0, MPI_SUM, window);
    failure_raise(all, from_mpi(result ? result : MPI_Win_flush(0, window)));
    return now_ns() - start;
}

/* No thread of the library's calls MPI meanwhile. It sleeps, so that ranks that share a CPU take
 * their turn. */
static bool changes_unattended(const _Atomic uint64_t *word, uint64_t before, int64_t absence_ns) {
    progress_enter();
    bool came_early = *word != before;
    for (int64_t end = now_ns() + absence_ns; *word == before && now_ns() < end;)
        sleep_ns(20 * NS_PER_US);
    bool came = *word != before;
    progress_leave();
    return came && !came_early;
}

/* A try proves nothing if the atomic came while rank 0 was inside MPI, before or after. */
static int64_t try_atomics(peers *all, MPI_Win window, const _Atomic uint64_t *word) {
    int adder = all->nodes.by_node[all->ranks - 1];
    /* The first connects the two. */
    if (all->rank == adder)
        add_on_rank_0(all, window);
    int64_t found = collective_value(all, UNKNOWN, MPI_MAX);
    for (int try = 0; found == UNKNOWN && !peers_have_failed(all) && try < MOST_TRIES; try++) {
        int64_t absence_ns = FIRST_ABSENCE_NS << try;
        if (all->rank == 0) {
            if (changes_unattended(word, (uint64_t)try + 1, absence_ns))
                found = ATOMICS_UNATTENDED;
        } else if (all->rank == adder) {
            sleep_ns(HEAD_START_NS << try);
            if (add_on_rank_0(all, window) > absence_ns / 2)
                found = ATOMICS_ATTENDED;
        }
        found = collective_value(all, found, MPI_MAX);
    }
    return found;
}

static int64_t measure(peers *all, const lock_choice *choice, bool is_sparse) {
    void *base;
    MPI_Win window;
    if (collective_value(all, mpi_windows_may_hang(), MPI_MAX) ||
        window_allocate(all, choice, is_sparse, sizeof(uint64_t), &base, &window))
        return ATOMICS_ABSENT;
    failure_raise(all, from_mpi(MPI_Win_lock_all(MPI_MODE_NOCHECK, window)));
    int64_t found = try_atomics(all, window, base);
    MPI_Win_unlock_all(window);
    if (!peers_have_failed(all))
        window_free(&window);
    return found;
}

/* By the sum of its processes' hashes, and by the kind of window: that can switch hardware atomics
 * off. */
static uint64_t name_group(peers *all, const lock_choice *choice, bool is_sparse) {
    uint32_t own = (uint32_t)mix64((uint64_t)survey_host_key() + (uint64_t)getpid());
    uint64_t sum = (uint64_t)collective_value(all, own, MPI_SUM);
    return mix64(sum ^ (mix_text(choice->window_hints) + is_sparse)) / KINDS * KINDS;
}

atomics_kind probe_atomics(peers *all, const lock_choice *choice, bool is_sparse) {
    static _Atomic uint64_t proofs[REMEMBERED]; /* each a group's name plus its kind */
    static atomic_uint next;
    uint64_t group = name_group(all, choice, is_sparse);
    int64_t found = UNKNOWN;
    for (int i = 0; i < REMEMBERED; i++) {
        uint64_t kind = proofs[i] - group;
        found = kind < KINDS ? (int64_t)kind : found;
    }
    found = collective_value(all, found, MPI_MIN);
    if (found != UNKNOWN)
        return (atomics_kind)found;
    found = measure(all, choice, is_sparse);
    /* A window that could not be made, or tries that proved nothing, may go better next time. */
    if (found > ATOMICS_ABSENT && !peers_have_failed(all))
        proofs[next++ % REMEMBERED] = group + (uint64_t)found;
    return found == UNKNOWN ? ATOMICS_ATTENDED : (atomics_kind)found;
}
