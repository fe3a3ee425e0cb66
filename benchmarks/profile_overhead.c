/* What dmutex-profile adds to an epoch. Run it under dmutex-profile: blocks of epochs that go
 * through the profiler alternate with blocks that call the libraries directly. Each rank takes a
 * lock of its own, so that nothing waits. */
#include "benchmarks/program.h"
#include "common/clock.h"
#include "common/median.h"

#include <dlfcn.h>

enum { BLOCKS = 201, EPOCHS = 2000 };

typedef struct calls {
    int (*win_lock)(int, int, int, MPI_Win);
    int (*win_unlock)(int, MPI_Win);
    int (*acquire)(dmutex *);
    int (*release)(dmutex *);
} calls;

static MPI_Win window;
static dmutex *lock;

/* The definition in the library that has `neighbour`, a function that the profiler leaves alone. */
static void *unprofiled(const char *name, const char *neighbour) {
    Dl_info library;
    dladdr(dlsym(RTLD_DEFAULT, neighbour), &library);
    return dlsym(dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD), name);
}

static void window_epoch(const calls *with) {
    with->win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, window);
    with->win_unlock(rank, window);
}

static void dmutex_epoch(const calls *with) {
    must(with->acquire(lock));
    must(with->release(lock));
}

static double ns_per_epoch(void (*epoch)(const calls *), const calls *with) {
    int64_t start = now_ns();
    for (int i = 0; i < EPOCHS; i++)
        epoch(with);
    return (double)(now_ns() - start) / EPOCHS;
}

static void compare(void (*epoch)(const calls *), const char *plain_name, const char *added_name) {
    const calls profiled = {MPI_Win_lock, MPI_Win_unlock, dmutex_acquire, dmutex_release};
    const calls direct = {unprofiled("PMPI_Win_lock", "PMPI_Comm_rank"),
                          unprofiled("PMPI_Win_unlock", "PMPI_Comm_rank"),
                          unprofiled("dmutex_acquire", "dmutex_version"),
                          unprofiled("dmutex_release", "dmutex_version")};
    double plain[BLOCKS];
    double added[BLOCKS];
    for (int i = 0; i < BLOCKS; i++) {
        plain[i] = ns_per_epoch(epoch, &direct);
        added[i] = ns_per_epoch(epoch, &profiled) - plain[i];
    }
    report(plain_name, median(plain, BLOCKS));
    report(added_name, median(added, BLOCKS));
}

static void measure(void) {
    void *base;
    dmutex_set *set;
    MPI_Win_allocate(64, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &base, &window);
    must(dmutex_set_create(MPI_COMM_WORLD, "auto", 2, MPI_INFO_NULL, &set));
    lock = dmutex_set_lock(set, rank);
    compare(window_epoch, "window_epoch_ns", "added_to_window_epoch_ns");
    compare(dmutex_epoch, "dmutex_epoch_ns", "added_to_dmutex_epoch_ns");
    must(dmutex_set_free(&set));
    MPI_Win_free(&window);
}

int main(void) {
    return run_at_two_ranks(measure);
}
