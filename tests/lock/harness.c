#include "tests/lock/harness.h"

#include "common/flush_before_abort.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int rank, ranks;

void check_failed(const char *file, int line, const char *text) {
    fprintf(stderr, "%s:%d: rank %d: failed: %s (last error: %s)\n", file, line, rank, text,
            dmutex_last_error());
    flush_before_abort();
    if (ranks)
        MPI_Abort(MPI_COMM_WORLD, 1);
    abort();
}

void harness_start(int thread_level) {
    int provided;
    MPI_Init_thread(NULL, NULL, thread_level, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    CHECK(provided == thread_level);
}

int harness_finish(void) {
    barrier();
    MPI_Finalize();
    if (rank == 0)
        puts("passed");
    return 0;
}

static MPI_Info info_from(const char *options) {
    MPI_Info info = MPI_INFO_NULL;
    char copy[512];
    snprintf(copy, sizeof copy, "%s", options);
    if (*copy)
        MPI_Info_create(&info);
    for (char *rest = *copy ? copy : NULL; rest;) {
        const char *key = strsep(&rest, "=");
        MPI_Info_set(info, key, strsep(&rest, " "));
    }
    return info;
}

static int after_freeing(MPI_Info info, int code) {
    if (info != MPI_INFO_NULL)
        MPI_Info_free(&info);
    return code;
}

int create_set(MPI_Comm comm, const char *algorithm, int count, const char *options,
               dmutex_set **set) {
    MPI_Info info = info_from(options);
    return after_freeing(info, dmutex_set_create(comm, algorithm, count, info, set));
}

int create_lock(const char *algorithm, const char *options, dmutex **lock) {
    MPI_Info info = info_from(options);
    return after_freeing(info, dmutex_create(MPI_COMM_WORLD, algorithm, info, lock));
}

dmutex *new_lock(const char *algorithm, const char *options) {
    dmutex *lock;
    OK(create_lock(algorithm, options, &lock));
    return lock;
}

bool can_abandon(dmutex *lock) {
    dmutex_request *request;
    int code = dmutex_iacquire(lock, &request);
    CHECK(code == DMUTEX_ERR_UNSUPPORTED || (!code && !dmutex_cancel(&request)));
    return !code;
}

bool is_one_node(void) {
    MPI_Comm node;
    int neighbours;
    PMPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    PMPI_Comm_free(&node);
    return neighbours == ranks;
}

void for_each_lock(lock_test *test) {
    bool shares_memory = is_one_node();
    const char *name;
    for (int i = 0; (name = dmutex_algorithm_name(i)); i++)
        if (strcmp(name, "none") != 0 && (WITH_ARMCI || strcmp(name, "armci") != 0) &&
            (shares_memory || (!strstr(name, "-shm") && !strstr(name, "-ticket"))))
            test(name, strcmp(name, "k-mutex") ? "" : "k=1");
}

void for_each_argument(int count, char **arguments, lock_test *test) {
    for (int i = 0; i < count; i++) {
        char *options = arguments[i];
        const char *algorithm = strsep(&options, ":");
        test(algorithm, options ? options : "");
    }
}

void barrier(void) {
    MPI_Request request;
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    for (int done = 0; !done; sched_yield())
        MPI_Test(&request, &done, MPI_STATUS_IGNORE);
}

void *shared_memory(size_t size) {
    char name[64];
    snprintf(name, sizeof name, "/dmutex-test-%d", (int)getpid());
    MPI_Bcast(name, sizeof name, MPI_CHAR, 0, MPI_COMM_WORLD);
    int file = shm_open(name, O_RDWR | O_CREAT, 0600);
    CHECK(file >= 0 && ftruncate(file, (off_t)size) == 0);
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(memory != MAP_FAILED);
    close(file);
    barrier();
    if (rank == 0)
        shm_unlink(name);
    barrier();
    return memory;
}
