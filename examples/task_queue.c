/* Ranks count primes, and share the work through one queue of tasks. A task is a range of numbers,
 * and a rank that takes a wide one puts half of it back. The queue is either guarded data or lies
 * in a window: mpirun -n 4 ./task_queue [dmutex|mpi [LIMIT [NUMBERS_IN_A_TASK]]] */
#include "common.h"

#include <stdbool.h>
#include <string.h>

enum { CAPACITY = 31, DEFAULT_LIMIT = 1000000, DEFAULT_GRAIN = 16 };

typedef struct task {
    int first, count; /* a count of 0 is no task */
} task;

/* The newest task is taken first, which keeps the queue short. */
typedef struct queue {
    int waiting, running;
    task tasks[CAPACITY];
} queue;

static const task ALL_DONE = {-1, 0};

/* ---- The operations ---- */

/* The result is the task itself if the queue is full, and else no task. */
static void put(void *data, const void *argument, size_t size, void *result) {
    queue *all = data;
    task *refused = result;
    *refused = *(const task *)argument;
    if (all->waiting < CAPACITY) {
        all->tasks[all->waiting++] = *refused;
        *refused = (task){0};
    }
}

/* The argument is the task that the rank has finished, if any. */
static void take(void *data, const void *argument, size_t size, void *result) {
    queue *all = data;
    all->running -= ((const task *)argument)->count > 0;
    all->running += all->waiting > 0;
    *(task *)result = all->waiting   ? all->tasks[--all->waiting]
                      : all->running ? (task){0}
                                     : ALL_DONE;
}

enum { PUT, TAKE, OPERATIONS };
static dmutex_operation *const functions[OPERATIONS] = {put, take};

/* ---- Two ways to run them ---- */

static dmutex_set *guarded; /* NULL if the queue lies in the window */
static int numbers[OPERATIONS];
static MPI_Win window;

static void create_queue(bool uses_dmutex) {
    if (uses_dmutex) {
        guarded = create_locks(1, sizeof(queue));
        for (int i = 0; i < OPERATIONS; i++)
            check(dmutex_set_add_operation(guarded, functions[i], DMUTEX_EXCLUSIVE, sizeof(task),
                                           &numbers[i]));
    } else {
        queue *own;
        MPI_Win_allocate(sizeof *own, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &own, &window);
        *own = (queue){0};
    }
    MPI_Barrier(MPI_COMM_WORLD);
}

static task run(int operation, task argument) {
    task result;
    if (guarded) {
        check(dmutex_apply(dmutex_set_lock(guarded, 0), numbers[operation], &argument,
                           sizeof argument, &result));
        return result;
    }
    queue copy;
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    MPI_Get(&copy, sizeof copy, MPI_BYTE, 0, 0, sizeof copy, MPI_BYTE, window);
    MPI_Win_flush(0, window);
    functions[operation](&copy, &argument, sizeof argument, &result);
    MPI_Put(&copy, sizeof copy, MPI_BYTE, 0, 0, sizeof copy, MPI_BYTE, window);
    MPI_Win_unlock(0, window);
    return result;
}

/* ---- The work ---- */

enum { PRIMES, SUM_OF_NUMBERS, TASKS, TOTALS };

static bool is_prime(int number) {
    for (int divisor = 2; (long)divisor * divisor <= number; divisor += 1 + (divisor > 2))
        if (number % divisor == 0)
            return false;
    return number > 1;
}

static void work_on(task own, int grain, long *totals) {
    while (own.count > grain) {
        int half = own.count / 2;
        if (run(PUT, (task){own.first + half, own.count - half}).count)
            break;
        own.count = half;
    }
    for (int number = own.first; number < own.first + own.count; number++) {
        totals[PRIMES] += is_prime(number);
        totals[SUM_OF_NUMBERS] += number;
    }
    totals[TASKS]++;
}

static long count_by_sieve(int limit) {
    bool *is_multiple = calloc((size_t)limit, sizeof *is_multiple);
    long primes = 0;
    for (long number = 2; is_multiple && number < limit; number++) {
        if (is_multiple[number])
            continue;
        primes++;
        for (long multiple = number * number; multiple < limit; multiple += number)
            is_multiple[multiple] = true;
    }
    free(is_multiple);
    return primes;
}

int main(int argc, char **argv) {
    bool uses_dmutex = argc < 2 || !strcmp(argv[1], "dmutex");
    long limit = argc > 2 ? strtol(argv[2], NULL, 10) : DEFAULT_LIMIT;
    long grain = argc > 3 ? strtol(argv[3], NULL, 10) : DEFAULT_GRAIN;
    if ((!uses_dmutex && strcmp(argv[1], "mpi") != 0) || grain < 1 || limit < grain ||
        limit > 1000000000) {
        fputs("usage: task_queue [dmutex|mpi [LIMIT [NUMBERS_IN_A_TASK]]], with\n"
              "1 <= NUMBERS_IN_A_TASK <= LIMIT <= 1000000000\n",
              stderr);
        return 2;
    }
    int provided, rank;
    MPI_Init_thread(&argc, &argv, uses_dmutex ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    create_queue(uses_dmutex);
    if (rank == 0)
        run(PUT, (task){0, (int)limit});

    long totals[TOTALS] = {0};
    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();
    for (task own = {0}; (own = run(TAKE, own)).first != ALL_DONE.first;)
        if (own.count)
            work_on(own, (int)grain, totals);
    MPI_Allreduce(MPI_IN_PLACE, totals, TOTALS, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    double seconds = MPI_Wtime() - start;

    /* A task that was lost or taken twice would change the sum. */
    bool is_right = totals[SUM_OF_NUMBERS] == limit * (limit - 1) / 2 &&
                    (rank || totals[PRIMES] == count_by_sieve((int)limit));
    if (rank == 0)
        printf("%ld tasks in %.4f s, %ld primes: %s\n", totals[TASKS], seconds, totals[PRIMES],
               is_right ? "right" : "WRONG");

    if (guarded)
        check(dmutex_set_free(&guarded));
    else
        MPI_Win_free(&window);
    MPI_Finalize();
    return !is_right;
}
