/* What a rank's waits must be read against: its set-up, its CPU, and the way to other ranks. */
#pragma once

#include "profile/threads.h"

#include <mpi.h>

typedef enum run_status { RUN_RUNNING, RUN_FINISHED, RUN_ABORTED, RUN_EXITED } run_status;

/* Of the thread that called MPI_Init. The last two are -1 if the kernel keeps no account. */
typedef struct time_used {
    int64_t run_ns, cpu_ns, cpu_wait_ns;
} time_used;

typedef struct rank_facts {
    int rank, ranks;
    char host[256], command[2048], mpi_library[256], time[32];
    bool is_oversubscribed;
    /* The fastest of a few short messages there and back; -1 if another rank measured it. */
    int64_t near_trip_ns; /* to a rank of the same host */
    int64_t far_trip_ns;  /* to a rank of another */
    const thread_record *main_thread;
    time_used at_end; /* set before the status */
    _Atomic run_status status;
} rank_facts;

extern rank_facts this_rank;

/* Collective. The run begins when it returns. */
void rank_facts_collect(MPI_Comm world);

time_used time_used_so_far(void);
