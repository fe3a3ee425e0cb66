/* dmutex-reads single|multiple PERCENT=LOCK[:KEY=VALUE]...
 * Both ranks make the same number of empty sections, of which PERCENT are reads, drawn at random.
 * Each argument gives the slower rank's time for one, in ns, as the median of rounds in which the
 * arguments take turns. The lock `bare` is MPI_Win_lock and MPI_Win_unlock, without this library.
 */
#include "benchmarks/program.h"
#include "common/median.h"
#include "common/random.h"

#include <stdlib.h>

enum { ROUNDS = 5, MOST_ARGUMENTS = 16, PATTERN = 1 << 14 };

#define ROUND_NS (12 * NS_PER_MS)

typedef struct contender {
    dmutex *lock; /* NULL for `bare` */
    bool is_read[PATTERN];
    long sections;
    uint64_t writes;
    double each_ns[ROUNDS];
} contender;

static char **arguments;
static int count;
static MPI_Win window = MPI_WIN_NULL;

static void make_sections(contender *self) {
    for (long i = 0; i < self->sections; i++) {
        bool is_read = self->is_read[i % PATTERN];
        self->writes += !is_read;
        if (self->lock) {
            must(is_read ? dmutex_acquire_shared(self->lock) : dmutex_acquire(self->lock));
            must(dmutex_release(self->lock));
        } else {
            MPI_Win_lock(is_read ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE, 0, 0, window);
            MPI_Win_unlock(0, window);
        }
    }
}

/* The faster rank goes on answering. */
static double slower_ns(contender *self) {
    MPI_Barrier(MPI_COMM_WORLD);
    int64_t start = now_ns();
    make_sections(self);
    double each = (double)(now_ns() - start) / (double)self->sections;
    must(dmutex_mpi_barrier(MPI_COMM_WORLD));
    MPI_Allreduce(MPI_IN_PLACE, &each, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return each;
}

static void prepare(contender *self, const char *argument) {
    char *name;
    uint64_t percent = strtoul(argument, &name, 10);
    name += *name == '=';
    rng random = rng_seeded(percent, (uint64_t)rank);
    for (int i = 0; i < PATTERN; i++)
        self->is_read[i] = rng_below(&random, 100) < percent;
    if (strcmp(name, "bare") != 0)
        self->lock = create_as_specified(name);
    else if (window == MPI_WIN_NULL)
        MPI_Win_allocate(64, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &(void *){NULL}, &window);
    /* So many that both ranks are at it together, and that a few are writes. */
    self->sections = 500;
    for (int guesses = 0; guesses < 2; guesses++)
        self->sections = 500 + (long)((double)ROUND_NS / slower_ns(self));
}

/* A lock that numbers its entries must have counted every write, and no read. */
static void check_and_free(contender *self, const char *argument) {
    MPI_Allreduce(MPI_IN_PLACE, &self->writes, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    uint64_t sequence = self->writes;
    must(dmutex_acquire_shared(self->lock));
    dmutex_sequence(self->lock, &sequence);
    must(dmutex_release(self->lock));
    if (sequence != self->writes)
        give_up(argument, "lost a write");
    free_as_specified(self->lock);
}

static void measure(void) {
    static contender all[MOST_ARGUMENTS];
    for (int i = 0; i < count; i++)
        prepare(&all[i], arguments[i]);
    for (int round = 0; round < ROUNDS; round++)
        for (int i = 0; i < count; i++)
            all[i].each_ns[round] = slower_ns(&all[i]);
    for (int i = 0; i < count; i++) {
        if (all[i].lock)
            check_and_free(&all[i], arguments[i]);
        report(arguments[i], median(all[i].each_ns, ROUNDS));
    }
    if (window != MPI_WIN_NULL)
        MPI_Win_free(&window);
}

int main(int argc, char **argv) {
    arguments = argv + 2;
    count = argc - 2;
    if (count < 1 || count > MOST_ARGUMENTS) {
        fprintf(stderr, "benchmark: needs a thread level, and 1 to %d locks\n", MOST_ARGUMENTS);
        return EXIT_BAD_USAGE;
    }
    return run_at_thread_level(strcmp(argv[1], "single") ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE,
                               measure);
}
