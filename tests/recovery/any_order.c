/* any_order SEED: the manual's loop, with several sets. Each rank takes them in an order of its
 * own, some while it holds another, and two sets have only some of the ranks. No recovery makes a
 * communicator, which a second death could crash. */
#include "common/random.h"
#include "mpi/ulfm.h"
#include "tests/recovery/mortal.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { WHOLE_SETS = 3, SETS = WHOLE_SETS + 2, ROUNDS_AFTER_DEATH = 15, DEATHS = 2 };

static struct {
    atomic_int holder[SETS]; /* a rank plus one */
    atomic_int finished;
} * board;

static dmutex_set *sets[SETS];
static bool is_leaving;

#ifdef OMPI_HAVE_MPIX_COMM_GET_FAILED
int MPIX_Comm_shrink(MPI_Comm comm, MPI_Comm *newcomm) {
    CHECK(is_leaving);
    return PMPIX_Comm_shrink(comm, newcomm);
}
#endif

static void enter(int which) {
    dmutex *lock = dmutex_set_lock(sets[which], 0);
    int code;
    while ((code = dmutex_acquire(lock)) == DMUTEX_ERR_PEER_FAILED)
        OK(dmutex_set_recover(dmutex_set_of(lock)));
    OK(code);
    int before = atomic_exchange(&board->holder[which], rank + 1);
    CHECK(!before || (!is_alive(before - 1) && owner_died(lock)));
}

static void leave(int which) {
    board->holder[which] = 0;
    OK(dmutex_release(dmutex_set_lock(sets[which], 0)));
}

static void play(uint64_t luck, bool dies) {
    int outer = (int)(luck % SETS);
    int inner = outer + 1 + (int)(luck >> 8 & 3);
    if (!sets[outer])
        outer = inner = 0;
    bool nests = inner > outer && inner < WHOLE_SETS;
    enter(outer);
    if (nests)
        enter(inner);
    if (dies)
        die();
    sleep_ns(100 * NS_PER_US);
    if (nests)
        leave(inner);
    leave(outer);
}

int main(int count, char **arguments) {
    mortal_start();
    board = shared_memory(sizeof *board);
    const char *specs[SETS] = {"auto", "naimi-trehel", "auto:group=2", "central", "auto"};
    for (int i = 0; i < SETS; i++) {
        MPI_Comm comm;
        bool is_member = i < WHOLE_SETS || rank != i - WHOLE_SETS;
        MPI_Comm_split(MPI_COMM_WORLD, is_member ? 0 : MPI_UNDEFINED, 0, &comm);
        if (is_member)
            OK(create_surviving(comm, specs[i], 1, &sets[i]));
    }
    meet();
    uint64_t luck = mix64(strtoull(arguments[1], NULL, 10) * MOST_RANKS + (uint64_t)rank);
    int fatal_round = rank < ranks - DEATHS ? -1 : 5 * (ranks - rank);
    /* A rank goes on until all have finished, since a peer may need it for a recovery. */
    for (int round = 0, after = 0; board->finished < ranks - DEATHS; round++) {
        play(luck = mix64(luck), round == fatal_round);
        int survivors;
        OK(dmutex_set_survivors(sets[0], NULL, 0, &survivors));
        if (survivors == ranks - DEATHS && ++after == ROUNDS_AFTER_DEATH)
            board->finished++;
    }
    meet();
    is_leaving = true;
    for (int i = 0; i < WHOLE_SETS; i++)
        check_survivors(sets[i]);
    for (int i = 0; i < SETS; i++)
        if (sets[i])
            OK(dmutex_set_free(&sets[i]));
    return mortal_finish();
}
