/* What dmutex-profile adds to an epoch and to other calls. Run it under dmutex-profile: blocks that
 * go through the profiler alternate with blocks that call the libraries directly. Each rank works
 * on a lock and a window part of its own, so that nothing waits. */
#include "benchmarks/program.h"
#include "common/clock.h"
#include "common/median.h"

#include <dlfcn.h>

enum { BLOCKS = 201, STEPS = 2000 };

#define EACH_MPI_CALL(each)                                                                        \
    each(Win_lock) each(Win_unlock) each(Put) each(Get) each(Fetch_and_op) each(Win_flush)         \
        each(Send) each(Recv) each(Iprobe) each(Barrier)

#define MEMBER(name) __typeof__(MPI_##name) *name; // NOLINT(bugprone-macro-parentheses)
#define PROFILED(name) MPI_##name,
#define DIRECT(name) unprofiled("PMPI_" #name, "PMPI_Comm_rank"),

typedef struct calls {
    EACH_MPI_CALL(MEMBER)
    int (*acquire)(dmutex *);
    int (*release)(dmutex *);
} calls;

static long word;
static MPI_Win window;
static dmutex *lock;

/* The definition in the library that has `neighbour`, a function that the profiler leaves alone. */
static void *unprofiled(const char *name, const char *neighbour) {
    Dl_info library;
    dladdr(dlsym(RTLD_DEFAULT, neighbour), &library);
    return dlsym(dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD), name);
}

static void window_epoch(const calls *with) {
    with->Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, window);
    with->Win_unlock(rank, window);
}

static void dmutex_epoch(const calls *with) {
    must(with->acquire(lock));
    must(with->release(lock));
}

static void put(const calls *with) {
    word++;
    with->Put(&word, 1, MPI_LONG, rank, 0, 1, MPI_LONG, window);
}

/* The same place each time, which the profiler must take for a possible wait. */
static void get(const calls *with) {
    with->Get(&word, 1, MPI_LONG, rank, 0, 1, MPI_LONG, window);
}

static void atomic(const calls *with) {
    with->Fetch_and_op(&(long){1}, &word, MPI_LONG, rank, 0, MPI_SUM, window);
}

static void flush(const calls *with) {
    with->Win_flush(rank, window);
}

static void send(const calls *with) {
    with->Send(&word, 1, MPI_LONG, MPI_PROC_NULL, 0, MPI_COMM_SELF);
}

static void receive(const calls *with) {
    with->Recv(&word, 1, MPI_LONG, MPI_PROC_NULL, 0, MPI_COMM_SELF, MPI_STATUS_IGNORE);
}

static void probe(const calls *with) {
    with->Iprobe(0, 0, MPI_COMM_SELF, &(int){0}, MPI_STATUS_IGNORE);
}

static void barrier(const calls *with) {
    with->Barrier(MPI_COMM_SELF);
}

static double ns_per_step(void (*step)(const calls *), const calls *with) {
    int64_t start = now_ns();
    for (int i = 0; i < STEPS; i++)
        step(with);
    return (double)(now_ns() - start) / STEPS;
}

static void compare(void (*step)(const calls *), const char *name) {
    const calls profiled = {EACH_MPI_CALL(PROFILED) dmutex_acquire, dmutex_release};
    const calls direct = {EACH_MPI_CALL(DIRECT) unprofiled("dmutex_acquire", "dmutex_version"),
                          unprofiled("dmutex_release", "dmutex_version")};
    double plain[BLOCKS];
    double added[BLOCKS];
    for (int i = 0; i < BLOCKS; i++) {
        plain[i] = ns_per_step(step, &direct);
        added[i] = ns_per_step(step, &profiled) - plain[i];
    }
    char text[64];
    snprintf(text, sizeof text, "%s_ns", name);
    report(text, median(plain, BLOCKS));
    snprintf(text, sizeof text, "added_to_%s_ns", name);
    report(text, median(added, BLOCKS));
}

static void measure(void) {
    void *base;
    dmutex_set *set;
    MPI_Win_allocate(64, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &base, &window);
    must(dmutex_set_create(MPI_COMM_WORLD, "auto", 2, MPI_INFO_NULL, &set));
    lock = dmutex_set_lock(set, rank);
    compare(window_epoch, "window_epoch");
    compare(dmutex_epoch, "dmutex_epoch");
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    compare(put, "put");
    compare(get, "get");
    compare(atomic, "atomic");
    compare(flush, "flush");
    MPI_Win_unlock_all(window);
    compare(send, "send");
    compare(receive, "receive");
    compare(probe, "probe");
    compare(barrier, "barrier");
    must(dmutex_set_free(&set));
    MPI_Win_free(&window);
}

int main(void) {
    return run_at_two_ranks(measure);
}
