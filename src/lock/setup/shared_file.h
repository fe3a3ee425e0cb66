/* Memory that some ranks of one node share. It comes from /dev/shm, since MPI_Win_allocate_shared
 * depends on the one-sided component in use. */
#pragma once

#include "lock/base/peers.h"

typedef struct shared_file {
    size_t size;
    size_t reserved; /* bytes from the start; to touch others could be a SIGBUS */
    void *base;      /* NULL if it is not mapped */
    int descriptor;  /* -1 if all was reserved from the start */
} shared_file;

/* Collective over the set: maps zeroed memory among the ranks that name the same `creator`, one of
 * themselves. The caller has set `size` and `reserved`. Close it after a failure too. */
int shared_file_map(shared_file *self, peers *all, int creator);

int shared_file_reserve(shared_file *self, size_t end);

/* Zeroed, it may be closed too. */
void shared_file_close(shared_file *self);
