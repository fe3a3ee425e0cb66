/* How the hash table keeps ranks apart. with_win_lock.c and with_dmutex.c each implement it. */
#pragma once

#include <mpi.h>

enum { BUCKETS = 64 };

/* Bucket b lies in the window of rank b modulo the number of ranks, its owner. */
void locks_create(MPI_Win table);
void lock_to_read(int bucket, int owner);
void lock_to_write(int bucket, int owner);

/* Completes the caller's puts, and then lets other ranks in. */
void unlock(int bucket, int owner);
void locks_free(void);
