/* What Fortran cannot do itself: convert MPI's handles, and end the job. */
#include "common/flush_before_abort.h"
#include "mpi/same_library.h"

#include <dmutex.h>
#include <stdio.h>
#include <stdlib.h>

/* Only Fortran calls these; dmutex_f08_c.f90 declares them. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Creation on no communicator involves no peer. It replaces the last error. */
static bool is_forked_child(void) {
    return dmutex_set_create(MPI_COMM_NULL, NULL, 1, MPI_INFO_NULL, NULL) == DMUTEX_ERR_FORKED;
}

static int is_mpi_running(void) {
    int initialized;
    int finalized;
    MPI_Initialized(&initialized);
    MPI_Finalized(&finalized);
    return initialized && !finalized;
}

/* Open MPI aborts if a handle is converted while it is not running, and the library has a better
 * message for that, as it has for a fork and for another MPI library. A session is running although
 * MPI_Init was not called. */
static int can_convert(MPI_Fint comm, MPI_Fint world) {
    if (foreign_mpi_library() || is_forked_child())
        return 0;
#ifdef MPI_SESSION_NULL
    int finalized;
    MPI_Finalized(&finalized);
    if (comm != world && !finalized)
        return 1;
#endif
    return is_mpi_running();
}

int f08_create(MPI_Fint comm, MPI_Fint world, const char *algorithm, MPI_Fint info, dmutex **lock) {
    return can_convert(comm, world)
               ? dmutex_create(MPI_Comm_f2c(comm), algorithm, MPI_Info_f2c(info), lock)
               : dmutex_create(MPI_COMM_WORLD, algorithm, MPI_INFO_NULL, lock);
}

int f08_set_create(MPI_Fint comm, MPI_Fint world, const char *algorithm, int count, MPI_Fint info,
                   dmutex_set **set) {
    return can_convert(comm, world)
               ? dmutex_set_create(MPI_Comm_f2c(comm), algorithm, count, MPI_Info_f2c(info), set)
               : dmutex_set_create(MPI_COMM_WORLD, algorithm, count, MPI_INFO_NULL, set);
}

int f08_mpi_barrier(MPI_Fint comm) {
    return dmutex_mpi_barrier(MPI_Comm_f2c(comm));
}

/* A status of mpi_f08 is laid out as one of the mpi module: `status_size` integers. Each of the two
 * modules has its own MPI_STATUSES_IGNORE, and `ignore` is that of mpi_f08. */
int f08_mpi_waitall(int count, MPI_Fint *requests, MPI_Fint *statuses, int status_size,
                    const MPI_Fint *ignore) {
    if (count <= 0)
        return dmutex_mpi_waitall(count, NULL, MPI_STATUSES_IGNORE);
    MPI_Request *c_requests = calloc((size_t)count, sizeof *c_requests);
    MPI_Status *c_statuses = calloc((size_t)count, sizeof *c_statuses);
    int code = DMUTEX_ERR_RESOURCE;
    if (c_requests && c_statuses) {
        for (int i = 0; i < count; i++)
            c_requests[i] = MPI_Request_f2c(requests[i]);
        code = dmutex_mpi_waitall(count, c_requests, c_statuses);
        for (int i = 0; i < count; i++) {
            requests[i] = MPI_Request_c2f(c_requests[i]);
            if (statuses != ignore && statuses != MPI_F_STATUSES_IGNORE)
                MPI_Status_c2f(&c_statuses[i], statuses + (size_t)i * status_size);
        }
    }
    free(c_requests);
    free(c_statuses);
    return code;
}

/* A child's MPI_Abort would end its parent's job, and another library's would crash. */
void f08_abort(const char *procedure, int code) {
    fprintf(stderr, "%s: %s\n", procedure, dmutex_last_error());
    if (!foreign_mpi_library() && !is_forked_child() && is_mpi_running()) {
        flush_before_abort();
        MPI_Abort(MPI_COMM_WORLD, code);
    }
    exit(code);
}
