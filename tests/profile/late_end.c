/* A library that calls MPI_Finalize from its destructor, which runs after the profiler's. */
#include <mpi.h>
#include <stdbool.h>

bool finalizes_in_destructor;

__attribute__((destructor)) static void finalize(void) {
    if (finalizes_in_destructor)
        MPI_Finalize();
}
