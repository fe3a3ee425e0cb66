/* A rank answers whatever it is doing. Each case would hang if it did not. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>

static atomic_int *stage;

static void compute_until_stage(int awaited) {
    while (*stage < awaited)
        sched_yield();
}

static void enter_once(dmutex *lock) {
    OK(dmutex_acquire(lock));
    OK(dmutex_release(lock));
}

static void next_stage(void) {
    barrier();
    *stage = 0;
    barrier();
}

/* Each rank in turn enters while all the others compute, and then while they block in MPI. */
static void others_are_busy(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    compute_until_stage(ranks - 1 - rank);
    enter_once(lock);
    ++*stage;
    compute_until_stage(ranks);
    for (int turn = 0; turn < ranks; turn++) {
        if (rank == turn)
            enter_once(lock);
        MPI_Bcast(&turn, 1, MPI_INT, turn, MPI_COMM_WORLD);
    }
    OK(dmutex_free(&lock));
    next_stage();
}

static void holder_answers_and_timeout_expires(void) {
    dmutex *lock = new_lock("lamport", "");
    dmutex_stats stats = {0};
    if (rank == 0)
        OK(dmutex_acquire(lock));
    barrier();
    if (rank == 1) {
        CHECK(dmutex_acquire_timed(lock, NS_PER_MS) == DMUTEX_ERR_TIMEOUT);
        /* Rank 0's request, and an acknowledgement from everyone. */
        while (stats.messages_received < (uint64_t)ranks)
            OK(dmutex_get_stats(lock, &stats));
        ++*stage;
    }
    compute_until_stage(1);
    if (rank == 0) {
        OK(dmutex_release(lock));
        /* The abandoned request comes first, is passed on, and takes no number. */
        uint64_t sequence;
        OK(dmutex_acquire(lock));
        OK(dmutex_sequence(lock, &sequence));
        CHECK(sequence == 1);
        OK(dmutex_release(lock));
        ++*stage;
    }
    compute_until_stage(2);
    OK(dmutex_free(&lock));
    next_stage();
}

/* Without a thread, only acquire and release can notice the request for the cached token. */
static void tight_loop_gives_way(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    if (rank == 1) {
        enter_once(lock);
        ++*stage;
    }
    while (rank == 0 && !*stage)
        enter_once(lock);
    OK(dmutex_free(&lock));
    next_stage();
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(ranks >= 2);
    stage = shared_memory(sizeof *stage);
    others_are_busy("ricart-agrawala", "");
    others_are_busy("naimi-trehel", "progress=dedicated");
    others_are_busy("token-ring", "pause=100us");
    others_are_busy("central", "coordinator=elect");
    others_are_busy("cohort", "group=2");
    others_are_busy("cohort", "group=2 protocol=central");
    holder_answers_and_timeout_expires();
    tight_loop_gives_way("suzuki-kasami", "progress=none");
    tight_loop_gives_way("cohort", "progress=none group=1");
    return harness_finish();
}
