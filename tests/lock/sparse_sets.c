/* sparse_sets ALGORITHM...: prints the megabytes that all ranks together take for a million locks,
 * of which each rank reads and writes a thousand. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { LOCKS = 1000000, USED = 1000, DESCRIPTORS = 256 };

static double private_bytes(void) {
    char line[128];
    double kilobytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status))
        if (!strncmp(line, "RssAnon:", strlen("RssAnon:")))
            kilobytes = strtod(line + strlen("RssAnon:"), NULL);
    fclose(status);
    return kilobytes * 1024;
}

/* The node's block is a file without a name, and what it has reserved counts, touched or not. */
static double shared_bytes(void) {
    double bytes = 0;
    struct stat file;
    for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
        if (!fstat(descriptor, &file) && S_ISREG(file.st_mode) && !file.st_nlink)
            bytes += (double)file.st_blocks * 512;
    return bytes / (is_one_node() ? ranks : 1);
}

static void weigh(const char *algorithm, const char *options) {
    double bytes = -private_bytes() - shared_bytes();
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, algorithm, LOCKS, options, &set));
    for (uint64_t i = 0; i < USED; i++) {
        dmutex *lock = dmutex_set_lock(set, (int)(mix64(i * 64 + (uint64_t)rank) % LOCKS));
        OK(i % 2 ? dmutex_acquire(lock) : dmutex_acquire_shared(lock));
        OK(dmutex_release(lock));
    }
    OK(dmutex_mpi_barrier(MPI_COMM_WORLD));
    bytes += private_bytes() + shared_bytes();
    MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    OK(dmutex_set_free(&set));
    if (!rank)
        printf("%.1f\n", bytes / 1e6);
}

static bool is_full;

/* It takes the place of the C library's. */
int posix_fallocate(int file, off_t start, off_t size) {
    return is_full || fallocate(file, 0, start, size) ? ENOSPC : 0;
}

static void running_out_later_is_an_error(void) {
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "auto", 100, "data_size=1048576", &set));
    is_full = true;
    dmutex *lock = dmutex_set_lock(set, 99);
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_RESOURCE && strstr(dmutex_last_error(), "No space"));
    is_full = false;
    OK(dmutex_acquire(lock));
    OK(dmutex_release(lock));
    OK(dmutex_set_free(&set));
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_MULTIPLE);
    for_each_argument(count - 1, arguments + 1, weigh);
    if (is_one_node())
        running_out_later_is_an_error();
    return harness_finish();
}
