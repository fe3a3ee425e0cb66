/* What a rank's waits must be read against: its CPU, and the way to other ranks. */
#pragma once

#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct surroundings {
    bool is_oversubscribed;
    /* The fastest of a few short messages there and back; -1 if another rank measured it. */
    int64_t near_trip_ns; /* to a rank of the same host */
    int64_t far_trip_ns;  /* to a rank of another */
} surroundings;

/* Collective. */
surroundings surroundings_measure(MPI_Comm world);

/* The kernel's account of a thread; -1 if it keeps none. */
typedef struct cpu_account {
    int64_t running_ns, queued_ns;
} cpu_account;

cpu_account cpu_account_of(pid_t thread);
