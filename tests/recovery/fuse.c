#include "tests/recovery/fuse.h"

#include "mpi/ulfm.h"
#include "tests/recovery/mortal.h"

static _Thread_local int steps_left;

void light_fuse(int steps) {
    steps_left = steps;
}

static bool has_burnt_down(void) {
    return steps_left && !--steps_left;
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                   MPI_Comm comm, MPI_Request *request) {
    if (has_burnt_down())
        die();
    return PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
}

#ifdef OMPI_HAVE_MPIX_COMM_GET_FAILED
/* The library keeps its other threads out of MPI during these. */
int MPIX_Comm_iagree(MPI_Comm comm, int *flag, MPI_Request *request) {
    if (has_burnt_down())
        die_anywhere();
    return PMPIX_Comm_iagree(comm, flag, request);
}

int MPI_Irecv(void *buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm,
              MPI_Request *request) {
    if (source != MPI_ANY_SOURCE && has_burnt_down())
        die_anywhere();
    return PMPI_Irecv(buf, count, datatype, source, tag, comm, request);
}

int MPIX_Comm_shrink(MPI_Comm comm, MPI_Comm *newcomm) {
    if (has_burnt_down())
        die_anywhere();
    return PMPIX_Comm_shrink(comm, newcomm);
}
#endif
