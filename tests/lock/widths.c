/* widths [ALGORITHM[:OPTIONS]]...: MPI makes accesses to a word atomic only if all have one width.
 * The program stands between the library and MPI, while ranks use a lock in every way. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <stdatomic.h>

enum { MOST_RANKS = 8, MOST_WORDS = 64, ROUNDS = 150, NARROW = 4, WIDE = 8 };

static struct { atomic_int of_word[MOST_RANKS][MOST_WORDS]; } * widths;

static void note(MPI_Datatype type, int target, MPI_Aint place) {
    int width;
    MPI_Type_size(type, &width);
    CHECK(target < MOST_RANKS && place / WIDE < MOST_WORDS);
    if (widths)
        widths->of_word[target][place / WIDE] |= width;
}

int MPI_Fetch_and_op(const void *origin_addr, void *result_addr, MPI_Datatype datatype,
                     int target_rank, MPI_Aint target_disp, MPI_Op op, MPI_Win win) {
    note(datatype, target_rank, target_disp);
    return PMPI_Fetch_and_op(origin_addr, result_addr, datatype, target_rank, target_disp, op, win);
}

int MPI_Compare_and_swap(const void *origin_addr, const void *compare_addr, void *result_addr,
                         MPI_Datatype datatype, int target_rank, MPI_Aint target_disp,
                         MPI_Win win) {
    note(datatype, target_rank, target_disp);
    return PMPI_Compare_and_swap(origin_addr, compare_addr, result_addr, datatype, target_rank,
                                 target_disp, win);
}

static bool enter_somehow(dmutex *lock, uint64_t luck) {
    int acquired;
    if (luck % 4 == 0 && !dmutex_try_acquire_shared(lock, &acquired))
        return acquired;
    int code = luck % 4 == 1 ? dmutex_acquire_timed(lock, 20 * NS_PER_US) : DMUTEX_ERR_UNSUPPORTED;
    if (code == DMUTEX_ERR_UNSUPPORTED)
        code = luck % 4 == 2 ? dmutex_acquire_shared(lock) : dmutex_acquire(lock);
    CHECK(!code || code == DMUTEX_ERR_TIMEOUT);
    return !code;
}

static void use(const char *algorithm, const char *options) {
    widths = NULL;
    dmutex *lock = new_lock(algorithm, options);
    widths = shared_memory(sizeof *widths);
    for (uint64_t round = 0; round < ROUNDS; round++) {
        if (!enter_somehow(lock, mix64(round * MOST_RANKS + (uint64_t)rank)))
            continue;
        sleep_ns(20 * NS_PER_US);
        OK(dmutex_release(lock));
    }
    OK(dmutex_free(&lock));
    int all = 0;
    for (int target = 0; target < ranks; target++) {
        for (int word = 0; word < MOST_WORDS; word++) {
            CHECK(widths->of_word[target][word] != (NARROW | WIDE));
            all |= widths->of_word[target][word];
        }
    }
    CHECK(all == (NARROW | WIDE));
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_SINGLE);
    for_each_argument(count - 1, arguments + 1, use);
    return harness_finish();
}
