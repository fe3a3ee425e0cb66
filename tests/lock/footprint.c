/* What the library takes from a process, and that it gives all of it back. The program stands
 * between the library and MPI, and between the library and malloc, and counts. */
#include "tests/lock/allocator.h"
#include "tests/lock/harness.h"

#include <dirent.h>

static atomic_long communicators, persistent_receives, sends;
static bool has_no_communicators;

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *copy) {
    if (has_no_communicators) {
        MPI_Comm_call_errhandler(comm, MPI_ERR_OTHER);
        return MPI_ERR_OTHER;
    }
    communicators++;
    return PMPI_Comm_dup(comm, copy);
}

int MPI_Comm_split_type(MPI_Comm comm, int type, int key, MPI_Info info, MPI_Comm *part) {
    communicators++;
    return PMPI_Comm_split_type(comm, type, key, info, part);
}

int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm) {
    communicators++;
    return PMPI_Comm_split(comm, color, key, newcomm);
}

int MPI_Comm_free(MPI_Comm *comm) {
    int stray;
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, *comm, &stray, MPI_STATUS_IGNORE);
    CHECK(!stray);
    communicators--;
    return PMPI_Comm_free(comm);
}

int MPI_Recv_init(void *buffer, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
                  MPI_Request *request) {
    persistent_receives++;
    return PMPI_Recv_init(buffer, count, type, source, tag, comm, request);
}

int MPI_Request_free(MPI_Request *request) {
    persistent_receives--;
    return PMPI_Request_free(request);
}

int MPI_Isend(const void *buffer, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request *request) {
    sends++;
    return PMPI_Isend(buffer, count, type, to, tag, comm, request);
}

static int count_entries(const char *folder) {
    DIR *listing = opendir(folder);
    CHECK(listing);
    int count = 0;
    while (readdir(listing))
        count++;
    closedir(listing);
    return count;
}

static void enter(dmutex *lock, int times) {
    while (times--) {
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
}

/* A joined thread may stay listed for a moment. One that runs on makes this hang. */
static void await_thread_count(int threads) {
    while (count_entries("/proc/self/task") != threads)
        sleep_ns(NS_PER_MS);
}

static void leaves_nothing(const char *algorithm, const char *options, int threads) {
    int descriptors = count_entries("/proc/self/fd");
    dmutex *lock = new_lock(algorithm, options);
    dmutex *second = new_lock(algorithm, options);
    CHECK(count_entries("/proc/self/task") == threads + 1);
    enter(lock, 5);
    /* Freed with a request still under way. */
    dmutex_request *request;
    OK(dmutex_iacquire(lock, &request));
    OK(dmutex_cancel(&request));
    OK(dmutex_free(&lock));
    OK(dmutex_free(&second));
    CHECK(communicators == 0 && persistent_receives == 0 && live_blocks == 0);
    CHECK(count_entries("/proc/self/fd") == descriptors);
    await_thread_count(threads);
}

static void counts_are_true_and_messages_allocate_nothing(void) {
    enum { ENTRIES = 300 };
    sends = allocations = 0;
    dmutex *lock = new_lock("lamport", "");
    enter(lock, ENTRIES);
    /* The send buffers grow to the largest burst, which the algorithm bounds. */
    CHECK(allocations > 0 && allocations <= 64);
    OK(dmutex_set_drain(dmutex_set_of(lock)));
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    CHECK(stats.entries == ENTRIES && stats.messages_sent == (uint64_t)sends);
    CHECK(sends == 3L * (ranks - 1) * ENTRIES && stats.messages_received == stats.messages_sent);
    OK(dmutex_free(&lock));
}

static void a_lock_is_small(void) {
    enum { LOCKS = 100000, USED = 200 };
    long before = live_bytes;
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "naimi-trehel", LOCKS, "", &set));
    long unused = live_bytes;
    CHECK(unused - before < 32L * LOCKS);
    for (int index = LOCKS - USED; index < LOCKS; index++)
        enter(dmutex_set_lock(set, index), 1);
    long bytes_each = (live_bytes - unused) / USED;
    CHECK(bytes_each > 16 && bytes_each < 256);
    OK(dmutex_set_free(&set));
}

static void running_out_of_communicators_is_an_error(void) {
    dmutex *lock;
    MPI_Errhandler handler;
    has_no_communicators = true;
    CHECK(create_lock("lamport", "", &lock) == DMUTEX_ERR_RESOURCE);
    has_no_communicators = false;
    MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
    CHECK(handler == MPI_ERRORS_ARE_FATAL);
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    int threads = count_entries("/proc/self/task");
    leaves_nothing("token-ring", "", threads);
    leaves_nothing("lamport", "progress=dedicated", threads);
    leaves_nothing("bakery", "", threads);
    leaves_nothing("cohort", "group=2", threads);
    counts_are_true_and_messages_allocate_nothing();
    a_lock_is_small();
    running_out_of_communicators_is_an_error();
    return harness_finish();
}
