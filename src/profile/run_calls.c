/* The calls that begin and end a run. */
#include "profile/cleanups.h"
#include "profile/mpi_wrapper.h"
#include "profile/session.h"
#include "profile/thread_level.h"

int MPI_Init(int *argc, char ***argv) {
    return call_depth ? NEXT(PMPI_Init)(argc, argv)
                      : UNRECORDED(session_init_mpi(argc, argv, MPI_THREAD_SINGLE, NULL));
}
ALSO_AS_PMPI(MPI_Init);

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
    int ignored;
    return call_depth
               ? NEXT(PMPI_Init_thread)(argc, argv, required, provided)
               : UNRECORDED(session_init_mpi(argc, argv, required, provided ? provided : &ignored));
}
ALSO_AS_PMPI(MPI_Init_thread);

int MPI_Query_thread(int *provided) {
    int result = NEXT(PMPI_Query_thread)(provided);
    if (!result && !call_depth)
        *provided = thread_level_of_program(*provided);
    return result;
}
ALSO_AS_PMPI(MPI_Query_thread);

int MPI_Comm_set_attr(MPI_Comm comm, int key, void *value) {
    int result = NEXT(PMPI_Comm_set_attr)(comm, key, value);
    if (!result && comm == MPI_COMM_SELF && is_programs_call())
        cleanups_add(key);
    return result;
}
ALSO_AS_PMPI(MPI_Comm_set_attr);

int MPI_Comm_delete_attr(MPI_Comm comm, int key) {
    if (comm == MPI_COMM_SELF)
        cleanups_remove(key);
    return NEXT(PMPI_Comm_delete_attr)(comm, key);
}
ALSO_AS_PMPI(MPI_Comm_delete_attr);

/* --lock ends before MPI does, since MPICH 4.0 aborts if the lock's thread runs in MPI_Finalize.
 * Ending it waits for all ranks, so the program's callbacks go first: a rank may be waiting for
 * one. The session itself ends in the last callback of all. */
int MPI_Finalize(void) {
    if (is_programs_call() && *session_settings()->lock) {
        cleanups_run();
        session_end_serving();
    }
    return NEXT(PMPI_Finalize)();
}
ALSO_AS_PMPI(MPI_Finalize);

int MPI_Abort(MPI_Comm comm, int code) {
    session_end(RUN_ABORTED);
    return NEXT(PMPI_Abort)(comm, code);
}
ALSO_AS_PMPI(MPI_Abort);
