/* MPI's own locks. A window has one for each rank, so all buckets of an owner share it. */
#include "locks.h"

static MPI_Win window;

void locks_create(MPI_Win table) {
    window = table;
}

void lock_to_read(int bucket, int owner) {
    MPI_Win_lock(MPI_LOCK_SHARED, owner, 0, window);
}

void lock_to_write(int bucket, int owner) {
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, owner, 0, window);
}

void unlock(int bucket, int owner) {
    MPI_Win_unlock(owner, window);
}

void locks_free(void) {}
