/* MPI's own locks. A window has one for each rank, so all buckets of an owner share it. */
#include "window.h"

const int table_thread_level = MPI_THREAD_SINGLE;

void table_create(void) {
    create_window();
}

long look_up(long key) {
    int bucket = bucket_of(key);
    slot found;
    MPI_Win_lock(MPI_LOCK_SHARED, owner_of(bucket), 0, window);
    fetch(bucket, key, &found);
    MPI_Win_unlock(owner_of(bucket), window);
    return found.count;
}

void add(long key) {
    int bucket = bucket_of(key);
    slot found;
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, owner_of(bucket), 0, window);
    int index = fetch(bucket, key, &found);
    found.count++;
    store(bucket, index, &found);
    MPI_Win_unlock(owner_of(bucket), window);
}

void table_free(void) {
    MPI_Win_free(&window);
}
