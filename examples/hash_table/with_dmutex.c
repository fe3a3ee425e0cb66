/* The port: dmutex excludes, with a lock for each bucket, and the window only carries the data. */
#include "locks.h"

#include <dmutex.h>
#include <stdio.h>
#include <stdlib.h>

static MPI_Win window;
static dmutex_set *locks;

static void check(int code) {
    if (code) {
        fprintf(stderr, "%s\n", dmutex_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

void locks_create(MPI_Win table) {
    window = table;
    MPI_Info info;
    MPI_Info_create(&info);
    /* LOCK_GROUP=1 keeps the locks out of shared memory, to rehearse a network on one host. */
    const char *group = getenv("LOCK_GROUP");
    if (group)
        MPI_Info_set(info, "group", group);
    check(dmutex_set_create(MPI_COMM_WORLD, "auto", BUCKETS, info, &locks));
    MPI_Info_free(&info);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window); /* one access epoch for the whole run */
}

void lock_to_read(int bucket, int owner) {
    check(dmutex_acquire_shared(dmutex_set_lock(locks, bucket)));
}

void lock_to_write(int bucket, int owner) {
    check(dmutex_acquire(dmutex_set_lock(locks, bucket)));
}

void unlock(int bucket, int owner) {
    MPI_Win_flush(owner, window); /* a release completes none of your puts */
    check(dmutex_release(dmutex_set_lock(locks, bucket)));
}

void locks_free(void) {
    MPI_Win_unlock_all(window);
    check(dmutex_set_free(&locks));
}
