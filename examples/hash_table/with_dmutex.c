/* The port: dmutex excludes, with a lock for each bucket, and the window only carries the data. */
#include "locks.h"

#include <dmutex.h>
#include <stdio.h>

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
    check(dmutex_set_create(MPI_COMM_WORLD, "auto", BUCKETS, MPI_INFO_NULL, &locks));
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
