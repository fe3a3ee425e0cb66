/* The full port: each bucket is the record that its lock guards, and there is no window. */
#include "../common.h"
#include "table.h"

/* With a progress thread, a bucket can travel in the message that hands its lock over. */
const int table_thread_level = MPI_THREAD_MULTIPLE;

static dmutex_set *buckets;
static int counting, adding;

static void count_key(void *data, const void *argument, size_t size, void *result) {
    const slot *slots = data;
    *(long *)result = slots[slot_for(slots, *(const long *)argument)].count;
}

static void add_key(void *data, const void *argument, size_t size, void *result) {
    long key = *(const long *)argument;
    slot *found = (slot *)data + slot_for(data, key);
    *found = (slot){key, found->count + 1};
}

void table_create(void) {
    buckets = create_locks(BUCKETS, SLOTS * sizeof(slot));
    check(dmutex_set_add_operation(buckets, count_key, DMUTEX_SHARED, sizeof(long), &counting));
    check(dmutex_set_add_operation(buckets, add_key, DMUTEX_EXCLUSIVE, 0, &adding));
}

long look_up(long key) {
    long count;
    dmutex *bucket = dmutex_set_lock(buckets, bucket_of(key));
    check(dmutex_apply(bucket, counting, &key, sizeof key, &count));
    return count;
}

void add(long key) {
    check(dmutex_apply(dmutex_set_lock(buckets, bucket_of(key)), adding, &key, sizeof key, NULL));
}

void table_free(void) {
    check(dmutex_set_free(&buckets));
}
