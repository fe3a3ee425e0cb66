/* dmutex-data single|multiple BYTES LOCK[:KEY=VALUE] WAY...
 * Prints the nanoseconds of one update of a record, for the slower of two ranks. An update adds to
 * each of the record's first seven words. The ways alternate in one launch:
 *
 *   carried, apply, post   the library's; `post` includes the flush at the end
 *   window                 lock, get, flush, put, unlock with MPI_Win_lock; LOCK plays no part
 *   atomic                 MPI_Fetch_and_op and a flush, of one word only
 *
 * A way may end in `-table`, for a random one of 65,536 records, or in `-computing`, for 0 to 2 ms
 * between updates, which are not counted. `-share` gives the smaller rank's percentage of the
 * updates in a fixed time. A lost update ends the run. */
#include "benchmarks/program.h"
#include "common/median.h"
#include "common/random.h"

#include <stdlib.h>

enum { ROUNDS = 5, MOST_WAYS = 16, WORDS = 7, TABLE = 65536, THINKING_UPDATES = 60 };
#define ROUND_NS (20 * NS_PER_MS)

typedef enum access_way { CARRIED, APPLY, POST, WINDOW, ATOMIC } access_way;
static const char *const way_names[] = {"carried", "apply", "post", "window", "atomic"};

typedef struct contender {
    access_way way;
    int records;
    bool computes, shows_share;
    dmutex_set *set;
    int operation;
    MPI_Win window;
    long updates;
    uint64_t made;
    rng random;
    double figures[ROUNDS];
} contender;

static char **arguments;
static int bytes;
static uint64_t *copy;

static void add(void *data, const void *amount, size_t size, void *result) {
    uint64_t *words = data;
    for (int i = 0; i < WORDS; i++)
        words[i] += *(const uint64_t *)amount;
    *(uint64_t *)result = *words;
}

/* Each of these returns the record's first word. */
static uint64_t update_in_window(contender *self, int record, uint64_t amount) {
    int home = record % 2;
    MPI_Aint place = (MPI_Aint)(record / 2) * bytes;
    uint64_t first;
    if (self->way == ATOMIC) {
        MPI_Fetch_and_op(&amount, &first, MPI_UINT64_T, home, place, MPI_SUM, self->window);
        MPI_Win_flush(home, self->window);
        return first + amount;
    }
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, home, 0, self->window);
    MPI_Get(copy, bytes, MPI_BYTE, home, place, bytes, MPI_BYTE, self->window);
    MPI_Win_flush(home, self->window);
    add(copy, &amount, sizeof amount, &first);
    MPI_Put(copy, bytes, MPI_BYTE, home, place, bytes, MPI_BYTE, self->window);
    MPI_Win_unlock(home, self->window);
    return first;
}

static uint64_t update(contender *self, access_way way, int record, uint64_t amount) {
    if (way >= WINDOW)
        return update_in_window(self, record, amount);
    dmutex *lock = dmutex_set_lock(self->set, record);
    uint64_t first = 0;
    void *data;
    if (way == POST) {
        must(dmutex_post(lock, self->operation, &amount, sizeof amount));
    } else if (way == APPLY) {
        must(dmutex_apply(lock, self->operation, &amount, sizeof amount, &first));
    } else {
        must(dmutex_acquire(lock));
        must(dmutex_data(lock, &data));
        add(data, &amount, sizeof amount, &first);
        must(dmutex_release(lock));
    }
    return first;
}

static void update_any(contender *self) {
    int record = self->records > 1 ? (int)rng_below(&self->random, (uint64_t)self->records) : 0;
    update(self, self->way, record, 1);
    self->made++;
}

/* The faster rank goes on answering. */
static double largest(double own) {
    must(dmutex_mpi_barrier(MPI_COMM_WORLD));
    MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return own;
}

static double slower_ns(contender *self) {
    MPI_Barrier(MPI_COMM_WORLD);
    int64_t start = now_ns();
    for (long i = 0; i < self->updates; i++) {
        update_any(self);
        if (!self->computes)
            continue;
        int64_t began = now_ns();
        int64_t end = began + (int64_t)rng_below(&self->random, 2 * NS_PER_MS);
        int64_t now = began;
        while (now < end)
            now = now_ns();
        start += now - began;
    }
    if (self->set)
        must(dmutex_set_flush(self->set));
    return largest((double)(now_ns() - start) / (double)self->updates);
}

static double smaller_share(contender *self) {
    MPI_Barrier(MPI_COMM_WORLD);
    uint64_t before = self->made;
    for (int64_t end = now_ns() + ROUND_NS; now_ns() < end;)
        update_any(self);
    must(dmutex_set_flush(self->set));
    double most = largest((double)(self->made - before));
    double least = -largest(-(double)(self->made - before));
    return 100 * least / (least + most);
}

static void open_window(contender *self) {
    size_t size = (size_t)(self->records / 2 + 1) * (size_t)bytes / 64 * 64 + 64;
    void *base;
    MPI_Win_allocate((MPI_Aint)size, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &base, &self->window);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, self->window);
    memset(base, 0, size);
    MPI_Win_unlock(rank, self->window);
    MPI_Barrier(MPI_COMM_WORLD);
    if (self->way == ATOMIC)
        MPI_Win_lock_all(MPI_MODE_NOCHECK, self->window);
}

static void prepare(contender *self, const char *name) {
    self->way = ATOMIC;
    for (access_way way = CARRIED; way < ATOMIC; way++)
        if (strstr(name, way_names[way]) == name)
            self->way = way;
    if (self->way == ATOMIC && strstr(name, way_names[ATOMIC]) != name)
        give_up(name, "no such way");
    self->records = strstr(name, "-table") ? TABLE : 1;
    self->computes = strstr(name, "-computing");
    self->shows_share = strstr(name, "-share") && self->way < WINDOW;
    self->random = rng_seeded(1, (uint64_t)rank);
    if (self->way >= WINDOW) {
        open_window(self);
    } else {
        self->set = create_set_as_specified(arguments[3], self->records, arguments[2]);
        must(dmutex_set_add_operation(self->set, add, DMUTEX_EXCLUSIVE, sizeof(uint64_t),
                                      &self->operation));
    }
    /* A window's memory has been touched by now. A lock takes its own when it is first used. */
    for (int record = 0; self->set && self->records > 1 && record < self->records; record++)
        update(self, APPLY, record ^ rank, 0);
    must(dmutex_mpi_barrier(MPI_COMM_WORLD));
    /* So many that both ranks are at it together. */
    self->updates = THINKING_UPDATES;
    for (int guesses = 0; guesses < 3 && !self->computes; guesses++)
        self->updates = 20 + (long)((double)ROUND_NS / slower_ns(self));
}

/* The ranks share the work of adding the records up. */
static void check_and_free(contender *self, const char *name) {
    uint64_t missing = self->made;
    for (int record = rank; record < self->records; record += 2)
        missing -= update(self, self->way == POST ? APPLY : self->way, record, 0);
    must(dmutex_mpi_barrier(MPI_COMM_WORLD));
    MPI_Allreduce(MPI_IN_PLACE, &missing, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    if (missing)
        give_up(name, "lost an update");
    if (self->way == ATOMIC)
        MPI_Win_unlock_all(self->window);
    if (self->set)
        must(dmutex_set_free(&self->set));
    else
        MPI_Win_free(&self->window);
}

static void measure(void) {
    static contender all[MOST_WAYS];
    char **names = arguments + 4;
    copy = malloc((size_t)bytes);
    for (int i = 0; names[i]; i++)
        prepare(&all[i], names[i]);
    for (int round = 0; round < ROUNDS; round++)
        for (int i = 0; names[i]; i++)
            all[i].figures[round] = (all[i].shows_share ? smaller_share : slower_ns)(&all[i]);
    for (int i = 0; names[i]; i++) {
        check_and_free(&all[i], names[i]);
        report(names[i], median(all[i].figures, ROUNDS));
    }
    free(copy);
}

int main(int argc, char **argv) {
    arguments = argv;
    bytes = argc > 4 ? (int)strtol(argv[2], NULL, 10) : 0;
    if (bytes < WORDS * (int)sizeof(uint64_t) || argc - 4 > MOST_WAYS) {
        fprintf(stderr,
                "benchmark: needs a thread level, 56 or more bytes, a lock and 1 to %d ways\n",
                MOST_WAYS);
        return EXIT_BAD_USAGE;
    }
    return run_at_thread_level(strcmp(argv[1], "single") ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE,
                               measure);
}
