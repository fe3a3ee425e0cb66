/* A first port: dmutex excludes, with a lock for each bucket, and the window carries the data. */
#include "../common.h"
#include "window.h"

const int table_thread_level = MPI_THREAD_SINGLE;

static dmutex_set *locks;

void table_create(void) {
    create_window();
    locks = create_locks(BUCKETS, 0);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window); /* one access epoch for the whole run */
}

long look_up(long key) {
    int bucket = bucket_of(key);
    slot found;
    check(dmutex_acquire_shared(dmutex_set_lock(locks, bucket)));
    fetch(bucket, key, &found); /* it has flushed */
    check(dmutex_release(dmutex_set_lock(locks, bucket)));
    return found.count;
}

void add(long key) {
    int bucket = bucket_of(key);
    slot found;
    check(dmutex_acquire(dmutex_set_lock(locks, bucket)));
    int index = fetch(bucket, key, &found);
    found.count++;
    store(bucket, index, &found);
    MPI_Win_flush(owner_of(bucket), window); /* a release completes none of your puts */
    check(dmutex_release(dmutex_set_lock(locks, bucket)));
}

void table_free(void) {
    MPI_Win_unlock_all(window);
    check(dmutex_set_free(&locks));
    MPI_Win_free(&window);
}
