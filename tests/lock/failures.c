/* failures [LOCK[:OPTIONS]]...
 * One rank's MPI calls or allocations fail after creation: once, or from then on. No rank may hang
 * or enter beside another, and every rank must have been told by the time that it has freed the
 * set. The program stands between the library and MPI. */
#include "tests/lock/allocator.h"
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdio.h>
#include <string.h>

enum { LOCKS = 600, ROUNDS = 6 };

#define FAILING_CALLS(CALL)                                                                        \
    CALL(Isend, (const void *a, int b, MPI_Datatype c, int d, int e, MPI_Comm f, MPI_Request *g),  \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Issend, (const void *a, int b, MPI_Datatype c, int d, int e, MPI_Comm f, MPI_Request *g), \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Send, (const void *a, int b, MPI_Datatype c, int d, int e, MPI_Comm f),                   \
         (a, b, c, d, e, f))                                                                       \
    CALL(Irecv, (void *a, int b, MPI_Datatype c, int d, int e, MPI_Comm f, MPI_Request *g),        \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Start, (MPI_Request * a), (a))                                                            \
    CALL(Test, (MPI_Request * a, int *b, MPI_Status *c), (a, b, c))                                \
    CALL(Testsome, (int a, MPI_Request b[], int *c, int d[], MPI_Status e[]), (a, b, c, d, e))     \
    CALL(Improbe, (int a, int b, MPI_Comm c, int *d, MPI_Message *e, MPI_Status *f),               \
         (a, b, c, d, e, f))                                                                       \
    CALL(Iallreduce,                                                                               \
         (const void *a, void *b, int c, MPI_Datatype d, MPI_Op e, MPI_Comm f, MPI_Request *g),    \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Fetch_and_op,                                                                             \
         (const void *a, void *b, MPI_Datatype c, int d, MPI_Aint e, MPI_Op f, MPI_Win g),         \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Compare_and_swap,                                                                         \
         (const void *a, const void *b, void *c, MPI_Datatype d, int e, MPI_Aint f, MPI_Win g),    \
         (a, b, c, d, e, f, g))                                                                    \
    CALL(Win_lock, (int a, int b, int c, MPI_Win d), (a, b, c, d))                                 \
    CALL(Win_unlock, (int a, MPI_Win b), (a, b))

#define AS_NUMBER(name, parameters, arguments) CALL_##name,
#define AS_TEXT(name, parameters, arguments) #name,
enum { FAILING_CALLS(AS_NUMBER) CALL_malloc, CALLS, NO_CALL };
static const char *const call_names[] = {FAILING_CALLS(AS_TEXT) "malloc"};

static atomic_int failing_call = NO_CALL, calls_before_failure, failures;
static atomic_bool goes_on_failing;
static atomic_int uses[CALLS];
static volatile int *occupants;

static bool fails(int call) {
    uses[call]++;
    if (call != failing_call || calls_before_failure-- > 0 || (failures && !goes_on_failing))
        return false;
    failures++;
    return true;
}

#define AS_WRAPPER(name, parameters, arguments)                                                    \
    int MPI_##name parameters {                                                                    \
        return fails(CALL_##name) ? MPI_ERR_OTHER : PMPI_##name arguments;                         \
    }
FAILING_CALLS(AS_WRAPPER)

static bool malloc_fails(void) {
    return fails(CALL_malloc);
}

static int enter(dmutex_set *set, int index) {
    dmutex *lock = dmutex_set_lock(set, index);
    int code = dmutex_acquire(lock);
    if (code)
        return code;
    CHECK(!occupants[index]);
    occupants[index] = 1;
    sched_yield();
    occupants[index] = 0;
    return dmutex_release(lock);
}

/* A burst of requests makes the send buffers grow, and outruns the peers. */
static int use(dmutex_set *set, int count) {
    dmutex_request *requests[LOCKS] = {0};
    int code = DMUTEX_SUCCESS;
    for (int i = 0; i < count && !code; i++)
        code = dmutex_iacquire(dmutex_set_lock(set, i), &requests[i]);
    for (int i = 0; i < count && requests[i]; i++)
        OK(dmutex_cancel(&requests[i]));
    code = DMUTEX_SUCCESS;
    for (int round = 0; round < ROUNDS && !code; round++)
        code = enter(set, 0);
    return code;
}

/* Returns whether the set failed. */
static bool run_with_failure(const char *algorithm, const char *options, int call, int variant) {
    dmutex_set *set;
    bool bursts = call == CALL_malloc || call == CALL_Issend || call == NO_CALL;
    /* So many windows, or circulating tokens, would take long. */
    bool is_dear = !strcmp(algorithm, "mpi-win-lock") || !strcmp(algorithm, "token-ring");
    int count = bursts && !is_dear ? LOCKS : 1;
    OK(create_set(MPI_COMM_WORLD, algorithm, count, options, &set));
    barrier();
    for (int i = 0; i < CALLS; i++)
        uses[i] = 0;
    failures = 0;
    calls_before_failure = variant;
    /* Nothing reaches a rank that waits inside MPI_Win_lock. */
    goes_on_failing = variant % 2 && call != CALL_Win_unlock;
    failing_call = rank == variant % ranks ? call : NO_CALL;

    int first = use(set, count);
    int drained = dmutex_set_drain(set);
    int freed = dmutex_set_free(&set);
    failing_call = NO_CALL;
    int expected = call == CALL_malloc ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_MPI;
    CHECK(!set && (!freed || freed == expected));
    CHECK((!first || first == freed) && (!drained || drained == freed));
    CHECK(!freed || rank == variant % ranks || strstr(dmutex_last_error(), "on rank "));

    /* A failed test of a collective is repeated, and a request's memory is its caller's concern. */
    bool may_pass = call == CALL_malloc || (call == CALL_Test && !goes_on_failing);
    int most[] = {freed, -freed, failures};
    barrier();
    MPI_Allreduce(MPI_IN_PLACE, most, COUNT_OF(most), MPI_INT, MPI_MAX, MPI_COMM_WORLD);
    CHECK(most[0] == -most[1]);
    CHECK(most[2] ? freed || may_pass : !freed);
    return freed;
}

/* Prints the calls whose failure was met. */
static void fail_each_call(const char *algorithm, const char *options) {
    int used[CALLS];
    CHECK(!run_with_failure(algorithm, options, NO_CALL, 0));
    for (int call = 0; call < CALLS; call++)
        used[call] = uses[call];
    MPI_Allreduce(MPI_IN_PLACE, used, CALLS, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
    for (int call = 0; call < CALLS; call++) {
        bool has_failed = false;
        for (int variant = 0; used[call] && variant < 4; variant++)
            has_failed |= run_with_failure(algorithm, options, call, variant);
        if (has_failed && rank == 0)
            printf("%s\n", call_names[call]);
    }
}

static void a_request_outlives_its_failed_set(void) {
    dmutex *lock = new_lock("cohort", "");
    dmutex_request *request;
    int acquired;
    OK(dmutex_iacquire(lock, &request));
    barrier();
    failures = calls_before_failure = 0;
    failing_call = CALL_Iallreduce;
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_MPI && !lock);
    failing_call = NO_CALL;
    CHECK(dmutex_test(&request, &acquired) == DMUTEX_ERR_MPI && !request);
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    occupants = shared_memory(LOCKS * sizeof *occupants);
    allocation_fails = malloc_fails;
    for_each_argument(argc - 1, argv + 1, fail_each_call);
    a_request_outlives_its_failed_set();
    return harness_finish();
}
