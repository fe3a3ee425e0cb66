/* Lets readers overlap under a lock that admits one rank at a time, and lets MPI_Win_lock_all give
 * up under a lock that cannot. Each lock has a word in a window, with the number of its readers
 * and a mark for its writer.
 *
 * Writers leave the word alone until some rank has announced that it counts itself, which they
 * learn from their own memory. So a program with only exclusive locks pays nothing.
 *
 * Functions that return int return MPI's result. */
#pragma once

#include <mpi.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* On each rank, if it is the home of that many locks. */
size_t reader_counts_size(int locks);

typedef struct reader_counts {
    MPI_Win window; /* all zero at first */
    volatile int64_t *own;
    int ranks;
    bool is_unified;
    atomic_bool has_announced;
} reader_counts;

int reader_counts_open(reader_counts *self);
void reader_counts_close(reader_counts *self);

/* A writer that takes its lock after this returns will look at the counts. */
int reader_counts_announce(reader_counts *self);

/* Adds 1 or -1 to the readers, or 0 just to look. */
int reader_counts_add(reader_counts *self, int lock, int readers, bool *has_writer);

/* For the holder of the lock. It gives up if readers stay for longer than `patience_ns`. */
bool reader_counts_are_in_use(const reader_counts *self);
int reader_counts_begin_writing(reader_counts *self, int lock, int64_t patience_ns,
                                bool *is_writing);
int reader_counts_end_writing(reader_counts *self, int lock);

/* One turn of a wait: the rank that is waited for may need this one's core, or its MPI. */
void reader_counts_pause(void);
