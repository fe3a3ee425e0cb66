/* Runs a rank's workload on libdmutex and MPI: it defines the functions of workload/host.h. */
#pragma once

#include "bench/account_server.h"
#include "bench/account_window.h"
#include "workload/worker.h"

/* As long as the shortest message of a lock. */
enum { BARE_MESSAGE_WORDS = 2 };

typedef struct workload_rank {
    const configuration *config;
    rank_group world;
    poller poller;
    dmutex_set *set;        /* NULL without a lock, and where the window is the lock */
    dmutex **locks;         /* the set's */
    account_server *server; /* with access=messages */
    account_window *window; /* with access=rma, and in `partner` */
    int deposit, look;      /* the operations on accounts that the locks guard */
    int64_t *clock_offsets; /* for each rank */
    int64_t waited_until;   /* stamped as a wait ends, before the workload runs again */
    MPI_Request bare_receive;
    int64_t bare_message[BARE_MESSAGE_WORDS];
} mpi_host;

/* Collective, once `set` and `window` exist where they are needed. */
void mpi_host_start(mpi_host *self, int64_t clock_offset);

/* Collective, whether or not it was started. */
void mpi_host_close(mpi_host *self);

/* Collective: what a message takes between the ranks that lie farthest apart. */
int64_t mpi_host_time_one_way(const mpi_host *self);

/* rank_acquire from the set, for a caller that expects the library to refuse. */
int mpi_host_acquire(mpi_host *self, const stamp *entry);

/* Only this rank knows of the error, and the others wait for it, so it ends the job. */
void mpi_host_abort(const mpi_host *self);

static inline void must(const mpi_host *self, int code) {
    if (code)
        mpi_host_abort(self);
}
