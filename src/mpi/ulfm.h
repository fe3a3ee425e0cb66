/* MPI's fault-tolerance extension, User-Level Failure Mitigation, where the library has it. MPICH
 * declares part of it, but its launcher ends the job when a rank dies. */
#pragma once

#include "mpi/components.h"
#include "mpi/quirks.h"

#include <mpi.h>
#include <signal.h>
#include <stdbool.h>

#if defined(OPEN_MPI) && OMPI_MAJOR_VERSION >= 5
#include <mpi-ext.h>
#endif

#ifdef OMPI_HAVE_MPIX_COMM_GET_FAILED

static inline bool ulfm_is_on(void) {
    int is_known = 0;
    const int *is_on;
    if (mpi_has_world())
        MPI_Comm_get_attr(MPI_COMM_WORLD, MPIX_FT, &is_on, &is_known);
    return is_known && *is_on;
}

/* Why this process cannot outlive a peer, with the remedy; NULL if it can. */
static inline const char *ulfm_obstacle(void) {
    if (!mpi_has_world())
        return "MPI cannot outlive a rank with sessions alone; call MPI_Init_thread";
    return ulfm_is_on() ? NULL
                        : "this job ends when a rank dies; launch with mpirun --with-ft ulfm";
}

static inline bool ulfm_is_death(int result) {
    int kind = MPI_SUCCESS;
    MPI_Error_class(result, &kind);
    return kind == MPIX_ERR_PROC_FAILED || kind == MPIX_ERR_PROC_FAILED_PENDING ||
           kind == MPIX_ERR_REVOKED;
}

#define ULFM(function, ...) MPIX_Comm_##function(__VA_ARGS__)

#else

static inline bool ulfm_is_on(void) {
    return false;
}

static inline const char *ulfm_obstacle(void) {
    return "this MPI library cannot outlive a rank; build dmutex with Open MPI 5.0.10 or later, "
           "and launch with mpirun --with-ft ulfm";
}

static inline bool ulfm_is_death(int result) {
    return false;
}

static inline int ulfm_is_absent(MPI_Comm comm, ...) {
    return MPI_ERR_UNSUPPORTED_OPERATION;
}

#define ULFM(function, ...) ulfm_is_absent(__VA_ARGS__)

#endif

/* Open MPI's PML, if it cannot work with ULFM as it is switched on; else NULL. ULFM supports only
 * ob1. On UCX even making a communicator crashes, so the ranks cannot agree on this error; but they
 * all have the same PML. */
static inline const char *ulfm_unfit_pml(bool must_survive) {
    const char *pml = ulfm_is_on() ? mca_chosen_pml() : NULL;
    return pml && (must_survive ? strcmp(pml, "ob1") != 0 : !strcmp(pml, "ucx")) ? pml : NULL;
}

/* Whether `outer` has every rank of `inner` that is not known to be dead. */
static inline bool ulfm_survivors_are_within(MPI_Comm inner, MPI_Comm outer) {
    enum { INNER, OUTER, DEAD, OUTSIDE, LIVING_OUTSIDE, GROUPS };
    MPI_Group groups[GROUPS];
    int count;
    if (ULFM(get_failed, inner, &groups[DEAD]))
        return false;
    MPI_Comm_group(inner, &groups[INNER]);
    MPI_Comm_group(outer, &groups[OUTER]);
    MPI_Group_difference(groups[INNER], groups[OUTER], &groups[OUTSIDE]);
    MPI_Group_difference(groups[OUTSIDE], groups[DEAD], &groups[LIVING_OUTSIDE]);
    MPI_Group_size(groups[LIVING_OUTSIDE], &count);
    for (int i = 0; i < GROUPS; i++)
        MPI_Group_free(&groups[i]);
    return !count;
}

/* The ranks of `comm` that this process knows to be dead keep the order in which it learnt of them.
 * MPI_UNDEFINED past the last. */
static inline int ulfm_nth_dead(MPI_Comm comm, int nth) {
    MPI_Group dead = MPI_GROUP_NULL;
    MPI_Group all;
    int count = 0;
    int rank = MPI_UNDEFINED;
    if (ULFM(get_failed, comm, &dead))
        return rank;
    MPI_Group_size(dead, &count);
    if (nth < count && !MPI_Comm_group(comm, &all)) {
        MPI_Group_translate_ranks(dead, 1, &nth, all, &rank);
        MPI_Group_free(&all);
    }
    MPI_Group_free(&dead);
    return rank;
}

/* Those deaths no longer make votes and wildcard receives fail. Returns their number. */
static inline int ulfm_acknowledge_dead(MPI_Comm comm) {
    int ranks;
    int count = 0;
    MPI_Comm_size(comm, &ranks);
    ULFM(ack_failed, comm, ranks, &count);
    return count;
}

static inline bool ulfm_is_revoked(MPI_Comm comm) {
    int is_revoked = 0;
    return !ULFM(is_revoked, comm, &is_revoked) && is_revoked;
}

static inline void ulfm_on_broken_pipe(int number) {}

/* Over TCP, Open MPI may write to a dead rank's socket, and SIGPIPE would kill the survivor too. A
 * handler, unlike SIG_IGN, is not passed on to the programs that this one starts. */
static inline void ulfm_outlive_broken_pipes(void) {
    struct sigaction present;
    struct sigaction harmless = {.sa_handler = ulfm_on_broken_pipe, .sa_flags = SA_RESTART};
    if (!sigaction(SIGPIPE, NULL, &present) && present.sa_handler == SIG_DFL)
        sigaction(SIGPIPE, &harmless, NULL);
}
