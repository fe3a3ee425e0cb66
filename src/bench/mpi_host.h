/* Runs a rank's workload on libdmutex and MPI: it defines the functions of workload/host.h. */
#pragma once

#include "bench/ranks.h"
#include "workload/worker.h"

/* As long as the shortest message of a lock. */
enum { BARE_MESSAGE_WORDS = 2, BARE_TAG = FIRST_CUE_TAG + CUE_BARE };

typedef struct workload_rank {
    const configuration *config;
    dmutex_set *set;        /* NULL without a lock, and where the window is the lock */
    dmutex **locks;         /* the set's */
    int deposit, look;      /* the operations on accounts that the locks guard */
    int64_t *clock_offsets; /* for each rank */
    int64_t waited_until;   /* stamped as a wait ends, before the workload runs again */
    bool probes_for_cues;   /* the MPI library would lose a receive from any source */
    MPI_Request bare_receive;
    int64_t bare_message[BARE_MESSAGE_WORDS];
} mpi_host;

/* Collective, once the set and the accounts' window exist where they are needed. */
void mpi_host_start(mpi_host *self, int64_t clock_offset);

/* Collective, whether or not it was started. */
void mpi_host_close(mpi_host *self);

/* Collective: what a message takes between the ranks that lie farthest apart. */
int64_t time_one_way(void);

/* rank_acquire from the set, for a caller that expects the library to refuse. */
int mpi_host_acquire(mpi_host *self, const stamp *entry);

/* Only this rank knows of the library's error, and the others wait for it, so it ends the job. */
static inline void must(int code) {
    if (code)
        ranks_abort(dmutex_last_error());
}
