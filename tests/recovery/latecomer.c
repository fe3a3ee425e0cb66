/* A thread is told of a death by two sets, and comes to recover them when another thread has. */
#include "tests/recovery/mortal.h"

#include <pthread.h>

enum { SETS = 2 };

static dmutex_set *sets[SETS];
static pthread_barrier_t both_threads;

static void learn_of_death(void) {
    for (int i = 0; i < SETS; i++)
        while (dmutex_progress(dmutex_set_lock(sets[i], 0)) != DMUTEX_ERR_PEER_FAILED)
            continue;
}

static void recover_all(void) {
    for (int i = 0; i < SETS; i++)
        OK(dmutex_set_recover(sets[i]));
}

static void *come_late(void *unused) {
    learn_of_death();
    pthread_barrier_wait(&both_threads);
    pthread_barrier_wait(&both_threads);
    recover_all();
    return NULL;
}

static void recover_before_latecomer(void) {
    pthread_t latecomer;
    pthread_barrier_init(&both_threads, NULL, 2);
    CHECK(!pthread_create(&latecomer, NULL, come_late, NULL));
    pthread_barrier_wait(&both_threads);
    recover_all();
    pthread_barrier_wait(&both_threads);
    pthread_join(latecomer, NULL);
}

int main(void) {
    mortal_start();
    for (int i = 0; i < SETS; i++)
        OK(create_surviving(MPI_COMM_WORLD, "naimi-trehel", 1, &sets[i]));
    meet();
    if (rank == ranks - 1)
        die();
    learn_of_death();
    if (rank == 0)
        recover_before_latecomer();
    else
        recover_all();
    meet();
    for (int i = 0; i < SETS; i++) {
        check_survivors(sets[i]);
        OK(dmutex_set_free(&sets[i]));
    }
    return mortal_finish();
}
