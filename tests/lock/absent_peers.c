/* absent_peers OPTIONS LOCKS [late]: after plain MPI_Init, calls with a limit return while the rank
 * that must answer stays out of MPI. It stays out until they have, so nothing here is timed.
 * With `late`, it also leaves MPI at random moments, and before each access, during those calls. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { HOME, ASKER, HOLDER, LATE_ROUNDS = 40, MIXED_ROUNDS = 150, MOST_ACCESSES = 8 };

static atomic_int *calls_returned;
static int absences;

static void stay_out_of_mpi(void) {
    while (*calls_returned < absences)
        sleep_ns(100 * NS_PER_US);
}

static void call_in_vain(dmutex *lock, bool may_read) {
    int acquired;
    dmutex_request *request;
    for (int repeat = 0; repeat < 3; repeat++) {
        CHECK(dmutex_acquire_timed(lock, repeat * NS_PER_MS) == DMUTEX_ERR_TIMEOUT);
        CHECK(may_read || dmutex_acquire_shared_timed(lock, 0) == DMUTEX_ERR_TIMEOUT);
        OK(dmutex_iacquire(lock, &request));
        CHECK(!dmutex_test(&request, &acquired) && !acquired);
        CHECK(dmutex_iacquire(lock, &(dmutex_request *){0}) == DMUTEX_ERR_ALREADY_HELD);
        OK(dmutex_cancel(&request));
    }
    CHECK(!dmutex_try_acquire(lock, &acquired) && !acquired);
    CHECK(may_read || (!dmutex_try_acquire_shared(lock, &acquired) && !acquired));
}

/* Whoever gave up is in a barrier meanwhile, and does not call the library. */
static void all_enter_in_turn(dmutex *lock) {
    for (int turn = ranks - 1; turn >= 0; turn--) {
        if (rank == turn) {
            OK(dmutex_acquire(lock));
            OK(dmutex_release(lock));
        }
        barrier();
    }
}

static void ask_during_absence(dmutex *lock, int absent, bool may_read) {
    static int rounds;
    atomic_int *left = calls_returned + 1;
    absences++;
    rounds++;
    barrier();
    if (rank == absent) {
        *left = rounds;
        stay_out_of_mpi();
    } else if (rank == ASKER) {
        while (*left < rounds)
            dmutex_progress(lock);
        call_in_vain(lock, may_read);
        ++*calls_returned;
    }
}

static void home_leaves_at_random(dmutex *lock, uint64_t luck) {
    absences++;
    barrier();
    if (rank == HOME) {
        for (int64_t end = now_ns() + (int64_t)(luck % 300) * NS_PER_US; now_ns() < end;)
            dmutex_progress(lock);
        stay_out_of_mpi();
    } else if (rank == ASKER) {
        dmutex_request *request;
        int acquired;
        OK(luck >> 20 & 1 ? dmutex_iacquire(lock, &request)
                          : dmutex_iacquire_shared(lock, &request));
        OK(dmutex_cancel(&request));
        int code = dmutex_acquire_timed(lock, 0);
        CHECK(!code || code == DMUTEX_ERR_TIMEOUT);
        acquired = !code;
        ++*calls_returned;
        if (acquired)
            OK(dmutex_release(lock));
    }
}

static int accesses_before_absence = -1;
static atomic_int *home_must_leave, *home_has_left;

static void send_home_away(void) {
    for (*home_must_leave = absences; *home_has_left < absences;)
        sleep_ns(20 * NS_PER_US);
}

int MPI_Rget_accumulate(const void *operand, int operands, MPI_Datatype operand_type, void *result,
                        int results, MPI_Datatype result_type, int target, MPI_Aint place,
                        int count, MPI_Datatype type, MPI_Op operation, MPI_Win window,
                        MPI_Request *request) {
    if (accesses_before_absence >= 0 && !accesses_before_absence--)
        send_home_away();
    return PMPI_Rget_accumulate(operand, operands, operand_type, result, results, result_type,
                                target, place, count, type, operation, window, request);
}

/* A writer gives up at each of its accesses in turn, with permits to recall. Whatever it has got by
 * then must be passed on without another call of its own. */
static void home_leaves_before_access(dmutex *lock, int access) {
    absences++;
    if (rank == HOLDER) {
        OK(dmutex_acquire_shared(lock));
        OK(dmutex_release(lock));
    }
    barrier();
    if (rank == HOME) {
        while (*home_must_leave < absences)
            dmutex_progress(lock);
        *home_has_left = absences;
        stay_out_of_mpi();
    } else if (rank == ASKER) {
        accesses_before_absence = access;
        int code = dmutex_acquire_timed(lock, 10 * NS_PER_MS);
        CHECK(!code || code == DMUTEX_ERR_TIMEOUT);
        accesses_before_absence = -1;
        send_home_away();
        ++*calls_returned;
        if (!code)
            OK(dmutex_release(lock));
    }
}

/* Ranks 2 and 3 are a cohort. The writer gives up at that access, and its neighbour gets a permit.
 * When the lock comes straight back, the old access's answer must not hide that reader. */
static void answer_comes_after_its_time(dmutex *lock, int access, atomic_int *is_reading) {
    enum { WRITER = 2, READER };
    absences++;
    if (rank == HOME) {
        OK(dmutex_acquire_shared(lock));
        OK(dmutex_release(lock));
    }
    barrier();
    if (rank == HOME) {
        while (*home_must_leave < absences)
            dmutex_progress(lock);
        *home_has_left = absences;
        stay_out_of_mpi();
        sleep_ns(10 * NS_PER_MS);
    } else if (rank == WRITER) {
        accesses_before_absence = access;
        int code = dmutex_acquire_timed(lock, 20 * NS_PER_MS);
        accesses_before_absence = -1;
        send_home_away();
        ++*calls_returned;
        if (code)
            OK(dmutex_acquire(lock));
        sleep_ns(5 * NS_PER_MS);
        CHECK(!*is_reading);
        OK(dmutex_release(lock));
    } else if (rank == READER) {
        while (*home_has_left < absences)
            dmutex_progress(lock);
        OK(dmutex_acquire_shared(lock));
        *is_reading = true;
        for (int64_t end = now_ns() + 40 * NS_PER_MS; now_ns() < end;)
            dmutex_progress(lock);
        *is_reading = false;
        OK(dmutex_release(lock));
    }
}

static bool enter_somehow(dmutex *lock, bool reads, uint64_t luck) {
    int acquired = 0;
    dmutex_request *request;
    if (luck % 3 == 0) {
        OK(reads ? dmutex_try_acquire_shared(lock, &acquired)
                 : dmutex_try_acquire(lock, &acquired));
    } else if (luck % 3 == 1) {
        int64_t limit = (int64_t)(luck >> 4 & 3) * NS_PER_MS;
        int code =
            reads ? dmutex_acquire_shared_timed(lock, limit) : dmutex_acquire_timed(lock, limit);
        CHECK(!code || code == DMUTEX_ERR_TIMEOUT);
        acquired = !code;
    } else {
        OK(reads ? dmutex_iacquire_shared(lock, &request) : dmutex_iacquire(lock, &request));
        OK(dmutex_test(&request, &acquired));
        if (!acquired && luck >> 4 & 1)
            acquired = !dmutex_wait(&request);
        else if (!acquired)
            OK(dmutex_cancel(&request));
    }
    return acquired;
}

/* Absences are a little longer than a call waits for an answer. */
static void mix_with_absences(dmutex *lock) {
    struct {
        atomic_int readers, writers, writes;
    } *inside = shared_memory(sizeof *inside);
    for (uint64_t round = 0; round < MIXED_ROUNDS; round++) {
        uint64_t luck = mix64(round * 64 + (uint64_t)rank);
        bool reads = luck >> 8 & 1;
        uint64_t sequence;
        if (luck >> 12 & 1 && luck >> 13 & 1)
            sleep_ns(3 * NS_PER_MS);
        if (!enter_somehow(lock, reads, luck))
            continue;
        ++*(reads ? &inside->readers : &inside->writers);
        CHECK(!dmutex_sequence(lock, &sequence) && sequence == (uint64_t)inside->writes);
        sleep_ns((int64_t)(luck >> 16 & 3) * 100 * NS_PER_US);
        CHECK(inside->writers == !reads && (reads || !inside->readers));
        inside->writes += !reads;
        --*(reads ? &inside->readers : &inside->writers);
        OK(dmutex_release(lock));
    }
    barrier();
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_SINGLE);
    calls_returned = shared_memory(5 * sizeof *calls_returned);
    home_must_leave = calls_returned + 2;
    home_has_left = calls_returned + 3;
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "auto", (int)strtol(arguments[2], NULL, 10), arguments[1], &set));
    dmutex *lock = dmutex_set_lock(set, 0);
    mix_with_absences(lock);
    all_enter_in_turn(lock);
    ask_during_absence(lock, HOME, false);
    all_enter_in_turn(lock);

    for (int reads = 0; reads < 2; reads++) {
        if (rank == HOLDER)
            OK(reads ? dmutex_acquire_shared(lock) : dmutex_acquire(lock));
        ask_during_absence(lock, HOLDER, reads);
        if (rank == HOLDER)
            OK(dmutex_release(lock));
        all_enter_in_turn(lock);
    }

    for (uint64_t round = 0; count > 3 && round < LATE_ROUNDS; round++) {
        home_leaves_at_random(lock, mix64(round));
        all_enter_in_turn(lock);
    }
    for (int access = 0; count > 3 && access < MOST_ACCESSES; access++) {
        home_leaves_before_access(lock, access);
        all_enter_in_turn(lock);
    }
    for (int access = 0; ranks == 4 && access < 3; access++) {
        answer_comes_after_its_time(lock, access, calls_returned + 4);
        all_enter_in_turn(lock);
    }
    OK(dmutex_set_free(&set));
    return harness_finish();
}
