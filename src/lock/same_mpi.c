#include "lock/same_mpi.h"

#include "lock/error.h"

int require_same_mpi(MPI_Comm comm) {
    return require_mpi(comm);
}
