/* dmutex_acquire_all on locks of different kinds. The partner has no thread, so it depends on every
 * rank answering while it waits for the other. Sets get a random order, hence the rounds. */
#include "tests/lock/harness.h"

enum { ROUNDS = 4, ENTRIES = 25 };

static void mix_with_a_threadless_lock(const char *algorithm, const char *options) {
    dmutex *locks[ROUNDS + 1] = {new_lock(algorithm, options)};
    for (int round = 1; round <= ROUNDS; round++)
        locks[round] = new_lock(round % 2 ? "naimi-trehel" : "ricart-agrawala", "progress=none");
    for (int i = 0; i < ENTRIES * ROUNDS; i++) {
        dmutex *pair[] = {locks[0], locks[1 + i / ENTRIES]};
        OK(dmutex_acquire_all(pair, 2));
        OK(dmutex_release_all(pair, 2));
    }
    for (int i = 0; i < ENTRIES; i++) {
        OK(dmutex_acquire_all(locks, COUNT_OF(locks)));
        OK(dmutex_release_all(locks, COUNT_OF(locks)));
    }
    for (int i = 0; i < COUNT_OF(locks); i++)
        OK(dmutex_free(&locks[i]));
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    for_each_lock(mix_with_a_threadless_lock);
    for (int again = 0; again < 4; again++)
        mix_with_a_threadless_lock("mpi-win-lock", "");
    return harness_finish();
}
