/* Programs that leave the profiler little memory, or none. */
#include "tests/profile/scenario.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");

static atomic_bool denied;

static bool is_denied(const void *caller) {
    Dl_info found;
    return denied && dladdr(caller, &found) && strstr(found.dli_fname, "libdmutex-profile");
}

__attribute__((visibility("default"))) void *malloc(size_t size) {
    return is_denied(__builtin_return_address(0)) ? NULL : real_malloc(size);
}

__attribute__((visibility("default"))) void *calloc(size_t count, size_t size) {
    return is_denied(__builtin_return_address(0)) ? NULL : real_calloc(count, size);
}

static void count_in_new_windows(void) {
    for (int round = 0; round < 3; round++) {
        MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
        for (int i = 0; i <= 20; i++) {
            if (i == 20)
                meet();
            MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
            long count = get(window, 0, 0);
            CHECK(i < 20 || count == 20L * ranks);
            count += i < 20;
            MPI_Put(&count, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
            MPI_Win_unlock(0, window);
        }
        MPI_Win_free(&window);
    }
}

static void deny_on(int victim) {
    denied = rank == victim;
    count_in_new_windows();
}

static void deny_on_0(void) {
    deny_on(0);
}

static void deny_on_1(void) {
    deny_on(1);
}

static void leave_little(void) {
    MPI_Win existing = new_window(MPI_COMM_WORLD, NULL);
    char pages[64];
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fgets(pages, sizeof pages, file) && !fclose(file));
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    rlim_t before = limit.rlim_cur;
    limit.rlim_cur = strtoul(pages, NULL, 10) * (rlim_t)getpagesize() + (16 << 20);
    CHECK(!setrlimit(RLIMIT_AS, &limit));
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, existing);
    MPI_Win_unlock(rank, existing);
    limit.rlim_cur = before;
    CHECK(!setrlimit(RLIMIT_AS, &limit));
    MPI_Win_free(&existing);
}

int main(int argc, char **argv) {
    static const scenario scenarios[] = {
        {"deny_on_0", deny_on_0}, {"deny_on_1", deny_on_1}, {"leave_little", leave_little}, {0}};
    return run_scenarios(argc, argv, scenarios);
}
