/* Buffers of sends that MPI may not have finished. A pool grows to the largest burst, and stays.
 * No call takes longer, on average, because many sends are under way. */
#pragma once

#include "lock/dmutex.h"

#include <stdbool.h>
#include <stddef.h>

/* Starts zeroed but for `buffer_size`. */
typedef struct send_pool {
    size_t buffer_size;
    int used, capacity;
    int next_to_test;
    MPI_Request *requests;
    void **buffers;
} send_pool;

/* Makes buffers[used] available. The caller sends from it with requests[used], and raises `used`.
 */
int send_pool_make_room(send_pool *self);

/* Takes back the buffers of finished sends, among the next few. */
int send_pool_reclaim(send_pool *self);

/* Unless every message was received, MPI keeps the unfinished sends and their buffers. */
void send_pool_close(send_pool *self, bool all_were_received);
