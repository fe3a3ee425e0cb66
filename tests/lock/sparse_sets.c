/* sparse_sets single|multiple LOCK[:OPTIONS]...: prints the megabytes that all ranks together take
 * for a million locks, of which each rank reads and writes a thousand. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { LOCKS = 1000000, USED = 1000, DESCRIPTORS = 256 };

static bool has_threads;

static double bytes_in_status(const char *label) {
    char line[128];
    double kilobytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status))
        if (!strncmp(line, label, strlen(label)))
            kilobytes = strtod(line + strlen(label), NULL);
    fclose(status);
    return kilobytes * 1024;
}

/* Without threads there may be a window, which MPI could have put into memory that it shares. */
static double private_bytes(void) {
    return bytes_in_status("RssAnon:") + (has_threads ? 0 : bytes_in_status("RssShmem:"));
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

/* The last lock is as fresh as any, and excludes. */
static void contend(dmutex_set *set, volatile uint64_t *entries) {
    dmutex *lock = dmutex_set_lock(set, LOCKS - 1);
    for (int i = 0; i < 20; i++) {
        uint64_t sequence;
        OK(dmutex_acquire(lock));
        OK(dmutex_sequence(lock, &sequence));
        sched_yield();
        CHECK(sequence == (*entries)++);
        OK(dmutex_release(lock));
    }
}

static void weigh(const char *algorithm, const char *options) {
    uint64_t *entries = shared_memory(sizeof *entries);
    malloc_trim(0); /* or this set would reuse the last one's memory, unseen */
    double bytes = -private_bytes() - shared_bytes();
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, algorithm, LOCKS, options, &set));
    for (uint64_t i = 0; i < USED; i++) {
        dmutex *lock = dmutex_set_lock(set, (int)(mix64(i * 64 + (uint64_t)rank) % (LOCKS - 1)));
        OK(i % 2 ? dmutex_acquire(lock) : dmutex_acquire_shared(lock));
        OK(dmutex_release(lock));
    }
    OK(dmutex_mpi_barrier(MPI_COMM_WORLD));
    bytes += private_bytes() + shared_bytes();
    MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    contend(set, entries);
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
    has_threads = !strcmp(arguments[1], "multiple");
    harness_start(has_threads ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE);
    for_each_argument(count - 2, arguments + 2, weigh);
    if (is_one_node())
        running_out_later_is_an_error();
    return harness_finish();
}
