/* plugin_user ALGORITHM [KEY=VALUE]...: threads count their entries into a set of locks, and give
 * up some requests. The sequence numbers must add up, and match a count in the guarded data. It
 * prints the error if the set cannot be made. */
#include <dmutex.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LOCKS = 3, THREADS = 2, ROUNDS = 10 };

static dmutex_set *set;
static _Atomic uint64_t sum_of_numbers, cancelled, miscounted;
static int has_data;

static void must(int code) {
    if (!code)
        return;
    fprintf(stderr, "%s\n", dmutex_last_error());
    MPI_Abort(MPI_COMM_WORLD, 1);
}

static void ask_and_cancel(dmutex *lock) {
    dmutex_request *request;
    int code = dmutex_iacquire(lock, &request);
    if (code == DMUTEX_ERR_UNSUPPORTED)
        return;
    must(code);
    must(dmutex_cancel(&request));
    cancelled++;
}

static void *work(void *unused) {
    for (int turn = 0; turn < ROUNDS * LOCKS; turn++) {
        dmutex *lock = dmutex_set_lock(set, turn % LOCKS);
        uint64_t number;
        if (turn % 2)
            ask_and_cancel(lock);
        must(dmutex_acquire(lock));
        must(dmutex_sequence(lock, &number));
        void *count;
        if (has_data) {
            must(dmutex_data(lock, &count));
            miscounted += (*(uint64_t *)count)++ != number;
        }
        sum_of_numbers += number;
        must(dmutex_release(lock));
    }
    return NULL;
}

static void run_threads(int rank, int ranks) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    must(dmutex_set_free(&set));
    uint64_t sum = sum_of_numbers + miscounted;
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    uint64_t entries = (uint64_t)ranks * THREADS * ROUNDS;
    if (rank == 0)
        printf("%s, %s\n", sum == LOCKS * entries * (entries - 1) / 2 ? "numbered" : "misnumbered",
               cancelled ? "cancelled" : "never cancelled");
}

int main(int argc, char **argv) {
    int level, rank, ranks;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Info info;
    MPI_Info_create(&info);
    for (int i = 2; i < argc; i++) {
        char *value = argv[i];
        const char *key = strsep(&value, "=");
        MPI_Info_set(info, key, value);
        has_data |= !strcmp(key, "data_size");
    }
    int code = dmutex_set_create(MPI_COMM_WORLD, argv[1], LOCKS, info, &set);
    MPI_Info_free(&info);
    if (!code)
        run_threads(rank, ranks);
    else if (rank == 0)
        printf("error %d: %s\n", code, dmutex_last_error());
    MPI_Finalize();
    return 0;
}
