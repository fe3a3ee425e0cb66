/* guarded_data single|multiple [ALGORITHM[:OPTIONS]]...: every way to reach a lock's record, mixed
 * at random by threads, loses, doubles and reorders nothing, and reads nothing stale. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_USERS = 16, LOCKS = 3, ROUNDS = 40, LARGE = 20001, FLOOD = 20000 };

typedef struct record {
    uint64_t writes;
    uint32_t last_of[MOST_USERS];
    unsigned char filling[]; /* each byte is the low byte of `writes` */
} record;

typedef struct update {
    uint32_t user, number;
} update;

static int threads;
static size_t record_size;
static dmutex_set *set;
static int writing, reading;
static _Atomic uint64_t *witnessed; /* writes, for each lock */

static void check_filling(const record *own) {
    size_t size = record_size - sizeof *own;
    CHECK((uintptr_t)own % alignof(max_align_t) == 0);
    CHECK(own->filling[0] == own->writes % 256 &&
          !memcmp(own->filling, own->filling + 1, size - 1));
}

static void write_record(void *data, const void *argument, size_t size, void *result) {
    record *own = data;
    const update *next = argument;
    check_filling(own);
    CHECK(size == sizeof *next && ++own->last_of[next->user] == next->number);
    *(uint64_t *)result = ++own->writes;
    memset(own->filling, (int)(own->writes % 256), record_size - sizeof *own);
}

static void read_record(void *data, const void *argument, size_t size, void *result) {
    const record *own = data;
    const update *last = argument;
    check_filling(own);
    CHECK(own->last_of[last->user] == last->number);
    *(uint64_t *)result = own->writes;
}

static void use_by_hand(dmutex *lock, bool writes, update *last, uint64_t *seen) {
    void *data;
    uint64_t sequence;
    OK(dmutex_data(lock, &data));
    OK(dmutex_sequence(lock, &sequence));
    CHECK(sequence == ((record *)data)->writes);
    last->number += writes;
    (writes ? write_record : read_record)(data, last, sizeof *last, seen);
    OK(dmutex_release(lock));
}

static void use_somehow(int index, update *last, uint64_t luck) {
    dmutex *lock = dmutex_set_lock(set, index);
    uint64_t before = witnessed[index];
    uint64_t seen = before;
    bool writes = luck >> 8 & 1;
    dmutex_request *request;
    switch (luck % 5) {
    case 0:
        OK(writes ? dmutex_acquire(lock) : dmutex_acquire_shared(lock));
        use_by_hand(lock, writes, last, &seen);
        break;
    case 1:
        last->number += writes;
        OK(dmutex_apply(lock, writes ? writing : reading, last, sizeof *last, &seen));
        break;
    case 2:
        if (!(writes ? dmutex_iacquire(lock, &request) : dmutex_iacquire_shared(lock, &request)))
            OK(dmutex_cancel(&request));
        if (!dmutex_acquire_timed(lock, 0))
            use_by_hand(lock, true, last, &seen);
        break;
    default:
        for (uint64_t posts = luck >> 10 & 3; posts; posts--) {
            last->number++;
            OK(dmutex_post(lock, writing, last, sizeof *last));
        }
    }
    CHECK(seen >= before);
    while (before < seen && !atomic_compare_exchange_weak(&witnessed[index], &before, seen))
        continue;
}

static void *work(void *number) {
    uint32_t user = (uint32_t)(rank * threads + *(int *)number);
    update last[LOCKS] = {{user}, {user}, {user}};
    for (uint64_t round = 0; round < ROUNDS; round++) {
        uint64_t luck = mix64(round * MOST_USERS + user);
        use_somehow((int)((luck >> 20) % LOCKS), &last[(luck >> 20) % LOCKS], luck);
    }
    for (int index = 0; index < LOCKS; index++)
        OK(dmutex_apply(dmutex_set_lock(set, index), reading, &last[index], sizeof *last,
                        &(uint64_t){0}));
    return NULL;
}

static int open_set(const char *algorithm, const char *options, size_t size, int locks) {
    char all[256];
    snprintf(all, sizeof all, "data_size=%zu%s%s", record_size = size, *options ? " " : "",
             options);
    int code = create_set(MPI_COMM_WORLD, algorithm, locks, all, &set);
    if (code)
        return code;
    OK(dmutex_set_add_operation(set, write_record, DMUTEX_EXCLUSIVE, sizeof(uint64_t), &writing));
    OK(dmutex_set_add_operation(set, read_record, DMUTEX_SHARED, sizeof(uint64_t), &reading));
    return DMUTEX_SUCCESS;
}

static void mix(const char *algorithm, const char *options) {
    static const size_t sizes[] = {sizeof(record) + 5, LARGE};
    for (int i = 0; i < 2; i++) {
        if (open_set(algorithm, options, sizes[i], LOCKS)) {
            CHECK(strstr(dmutex_last_error(), "sequence numbers"));
            return;
        }
        for (int index = 0; index < LOCKS; index++)
            witnessed[index] = 0;
        barrier();
        pthread_t other;
        CHECK(threads == 1 || !pthread_create(&other, NULL, work, &(int){1}));
        work(&(int){0});
        CHECK(threads == 1 || !pthread_join(other, NULL));
        OK(dmutex_set_free(&set));
    }
    if (!rank)
        printf("%s\n", algorithm);
}

static uint64_t writes_to(int index) {
    uint64_t writes;
    OK(dmutex_apply(dmutex_set_lock(set, index), reading, &(update){MOST_USERS - 1}, sizeof(update),
                    &writes));
    return writes;
}

/* Rank 1 stays out of the library until rank 0 has seen its post. Then both post more than a rank
 * keeps, to one lock and to many, and freeing runs the last. */
static void posts_run_without_help(const char *options) {
    OK(open_set("auto", options, sizeof(record) + 8, FLOOD));
    witnessed[0] = 0;
    barrier();
    if (rank == 1)
        OK(dmutex_post(dmutex_set_lock(set, 0), writing, &(update){1, 1}, sizeof(update)));
    while (rank < 2 && !witnessed[0]) {
        sleep_ns(100 * NS_PER_US);
        if (rank == 0)
            witnessed[0] = writes_to(0);
    }
    for (uint32_t number = 1; number <= FLOOD; number++)
        OK(dmutex_post(dmutex_set_lock(set, 1), writing, &(update){rank, number}, sizeof(update)));
    for (int index = 2; index < FLOOD / 8; index++)
        OK(dmutex_post(dmutex_set_lock(set, index), writing, &(update){rank, 1}, sizeof(update)));
    OK(dmutex_set_flush(set));
    barrier();
    CHECK(writes_to(1) == (uint64_t)ranks * FLOOD && writes_to(FLOOD / 8 - 1) == (uint64_t)ranks);
    OK(dmutex_post(dmutex_set_lock(set, FLOOD - 1), writing, &(update){rank, 1}, sizeof(update)));
    OK(dmutex_set_free(&set));
}

/* Freeing does not wait for a post that a holder keeps waiting, and runs it the next time. */
static void freeing_a_held_lock_is_refused(void) {
    OK(open_set("auto", "", sizeof(record) + 8, 1));
    dmutex *lock = dmutex_set_lock(set, 0);
    if (!rank)
        OK(dmutex_acquire(lock));
    barrier();
    dmutex_choice chosen;
    OK(dmutex_set_get_choice(set, &chosen));
    if (rank && chosen.has_thread)
        OK(dmutex_post(lock, writing, &(update){rank, 1}, sizeof(update)));
    CHECK(dmutex_set_free(&set) == DMUTEX_ERR_BUSY);
    if (!rank)
        OK(dmutex_release(lock));
    OK(dmutex_set_drain(set));
    CHECK(writes_to(0) == (chosen.has_thread ? (uint64_t)ranks - 1 : 0));
    OK(dmutex_set_free(&set));
}

/* Rank 0 ends only when it has seen the post of a rank that has gone on to MPI_Finalize. */
static void finalizing_runs_posts(void) {
    OK(open_set("auto", "", sizeof(record) + 8, 1));
    if (rank == 1)
        OK(dmutex_post(dmutex_set_lock(set, 0), writing, &(update){1, 1}, sizeof(update)));
    while (!rank && !writes_to(0))
        sleep_ns(100 * NS_PER_US);
}

static void refusals(void) {
    CHECK(open_set("auto", "", (1 << 20) + 1, 1) == DMUTEX_ERR_OPTION);
    CHECK(open_set("k-mutex", "k=2", 8, 1) && strstr(dmutex_last_error(), "several holders"));
    CHECK(open_set("auto", "survive=yes", 8, 1) && strstr(dmutex_last_error(), "could die"));
    CHECK(open_set("auto", "", 100 + (size_t)rank, 1) == DMUTEX_ERR_MISMATCH);
    OK(open_set("auto", "", 1 << 20, 1000));
    int id;
    void *data;
    dmutex *lock = dmutex_set_lock(set, 999);
    CHECK(dmutex_set_add_operation(set, read_record, !rank, 8, &id) == DMUTEX_ERR_MISMATCH);
    CHECK(dmutex_set_add_operation(set, read_record, 0, (size_t)rank, &id) == DMUTEX_ERR_MISMATCH);
    CHECK(dmutex_set_add_operation(set, rank ? read_record : write_record, 0, 8, &id) ==
          DMUTEX_ERR_MISMATCH);
    CHECK(dmutex_set_add_operation(set, rank ? read_record : NULL, 0, 8, &id) ==
          DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_data(lock, &data) == DMUTEX_ERR_NOT_HELD && !data);
    CHECK(dmutex_post(lock, 2, NULL, 0) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_post(lock, writing, &id, (1 << 20) + 1) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_apply(lock, writing, &id, sizeof id, NULL) == DMUTEX_ERR_ARGUMENT);
    OK(dmutex_acquire(lock));
    CHECK(dmutex_post(lock, reading, &(update){0}, sizeof(update)) == DMUTEX_ERR_ALREADY_HELD);
    OK(dmutex_release(lock));
    OK(dmutex_set_free(&set));

    lock = new_lock("auto", "");
    CHECK(dmutex_data(lock, &data) == DMUTEX_ERR_UNSUPPORTED);
    CHECK(dmutex_post(lock, 0, NULL, 0) == DMUTEX_ERR_UNSUPPORTED);
    OK(dmutex_free(&lock));
}

int main(int count, char **arguments) {
    threads = strcmp(arguments[1], "single") ? 2 : 1;
    harness_start(threads == 1 ? MPI_THREAD_SINGLE : MPI_THREAD_MULTIPLE);
    witnessed = shared_memory(LOCKS * sizeof *witnessed);
    if (count > 2) {
        for_each_argument(count - 2, arguments + 2, mix);
        return harness_finish();
    }
    for_each_lock(mix);
    refusals();
    posts_run_without_help("");
    posts_run_without_help("group=1 atomics=unattended");
    posts_run_without_help("group=1 atomics=attended");
    freeing_a_held_lock_is_refused();
    finalizing_runs_posts();
    MPI_Finalize();
    return rank ? 0 : puts("passed") < 0;
}
