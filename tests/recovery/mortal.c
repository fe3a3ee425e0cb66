#include "tests/recovery/mortal.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static struct {
    atomic_bool is_dead[MOST_RANKS];
    atomic_int meetings[MOST_RANKS];
    _Atomic int64_t last_death_ns;
} * board;

bool is_alive(int peer) {
    return !board->is_dead[peer];
}

int count_living(void) {
    int count = 0;
    for (int peer = 0; peer < ranks; peer++)
        count += is_alive(peer);
    return count;
}

int living_at(int place) {
    int count = count_living();
    CHECK(count > 0);
    place = (place % count + count) % count;
    int peer = 0;
    while (!is_alive(peer) || place--)
        peer++;
    return peer;
}

void meet(void) {
    int meetings = ++board->meetings[rank];
    for (int peer = 0; peer < ranks; peer++) {
        while (is_alive(peer) && board->meetings[peer] < meetings) {
            dmutex_progress(NULL);
            usleep(100);
        }
    }
}

void die_anywhere(void) {
    board->last_death_ns = now_ns();
    board->is_dead[rank] = true;
    for (;;)
        kill(getpid(), SIGKILL);
}

static void die_on_thread(void *unused) {
    die_anywhere();
}

void die(void) {
    dmutex_on_progress_thread(die_on_thread, NULL);
    die_anywhere();
}

int64_t last_death_ns(void) {
    return board->last_death_ns;
}

int create_surviving(MPI_Comm comm, const char *spec, int locks, dmutex_set **set) {
    char algorithm[64];
    char options[256];
    const char *given = strchr(spec, ':');
    snprintf(algorithm, sizeof algorithm, "%.*s", (int)strcspn(spec, ":"), spec);
    snprintf(options, sizeof options, "survive=yes%s%s", given ? " " : "", given ? given + 1 : "");
    return create_set(comm, algorithm, locks, options, set);
}

void check_survivors(dmutex_set *set) {
    int survivors[MOST_RANKS];
    int count;
    OK(dmutex_set_survivors(set, survivors, MOST_RANKS, &count));
    CHECK(count == count_living());
    for (int place = 0; place < count; place++)
        CHECK(survivors[place] == living_at(place));
}

bool owner_died(dmutex *lock) {
    int died;
    OK(dmutex_owner_died(lock, &died));
    return died;
}

static MPI_Comm_delete_attr_function *ends_sets;

/* What remains after the library's callback is MPI's alone, and Open MPI may hang there after a
 * death.
 */
static int end_sets_and_exit(MPI_Comm self, int key, void *attribute, void *extra) {
    if (ends_sets)
        ends_sets(self, key, attribute, extra);
    meet();
    if (rank == living_at(0))
        puts("passed");
    fflush(stdout);
    meet();
    _exit(0);
}

/* The first is the one with which the library ends its sets. */
int MPI_Comm_create_keyval(MPI_Comm_copy_attr_function *comm_copy_attr_fn,
                           MPI_Comm_delete_attr_function *comm_delete_attr_fn, int *comm_keyval,
                           void *extra_state) {
    bool is_first = board && !ends_sets;
    ends_sets = is_first ? comm_delete_attr_fn : ends_sets;
    return PMPI_Comm_create_keyval(comm_copy_attr_fn,
                                   is_first ? end_sets_and_exit : comm_delete_attr_fn, comm_keyval,
                                   extra_state);
}

void mortal_start(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(ranks <= MOST_RANKS);
    board = shared_memory(sizeof *board);
}

int mortal_finish(void) {
    if (!ends_sets)
        end_sets_and_exit(MPI_COMM_SELF, 0, NULL, NULL);
    MPI_Finalize();
    return 1;
}
