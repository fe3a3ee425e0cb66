/* Where MPI libraries differ in ways that the library and the driver must both know. */
#pragma once

#include <dlfcn.h>
#include <mpi.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>

/* The major version of the Open MPI that this is built for, or 0. */
#ifdef OPEN_MPI
enum { OPEN_MPI_VERSION = OMPI_MAJOR_VERSION };
#else
enum { OPEN_MPI_VERSION = 0 };
#endif

/* False before MPI_Init, and in a program that uses only sessions. */
static inline bool mpi_has_world(void) {
    int has_world;
    MPI_Initialized(&has_world);
    return has_world;
}

/* From 4.3 on, MPICH over UCX never completes an MPI_ANY_SOURCE receive that is posted after its
 * message came from another node. MPI_Improbe finds the message, but is slower elsewhere. The
 * version is that of the library in use, which need not be the one compiled against. */
static inline bool mpi_loses_wildcard_receives(void) {
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    MPI_Get_library_version(text, &(int){0});
    const char *label = strstr(text, "MPICH Version:");
    if (!label || !strstr(text, "ucx"))
        return false;
    char *rest;
    long major = strtol(label + strlen("MPICH Version:"), &rest, 10);
    return major > 4 || (major == 4 && *rest == '.' && strtol(rest + 1, NULL, 10) >= 3);
}

/* Whether windows that disjoint communicators create at the same time can share their memory
 * (Open MPI's bug 9492). */
static inline bool mpi_confuses_windows(void) {
    return OPEN_MPI_VERSION > 0 && OPEN_MPI_VERSION < 5;
}

/* In a program that uses only sessions, Open MPI 5 reports the lowest level whatever they asked
 * for, and a communicator does not lead to its session. Its own flag tells whether it takes locks.
 */
static inline int mpi_thread_level(void) {
    int level;
    MPI_Query_thread(&level);
    const bool *takes_locks =
        OPEN_MPI_VERSION >= 5 && !mpi_has_world() ? dlsym(RTLD_DEFAULT, "opal_uses_threads") : NULL;
    return takes_locks && *takes_locks ? MPI_THREAD_MULTIPLE : level;
}

/* Unless it is told otherwise, Open MPI keeps a node's part of a window in /dev/shm. If that is
 * full, one rank gets an error and the others never return. */
static inline bool mpi_lacks_room_for_window(size_t size, int ranks_on_node) {
    enum { BOOKKEEPING = 4096 };
    struct statvfs shm;
    return OPEN_MPI_VERSION > 0 && ranks_on_node > 1 && !getenv("OMPI_MCA_osc") &&
           !getenv("OMPI_MCA_osc_rdma_backing_directory") &&
           !getenv("OMPI_MCA_osc_sm_backing_directory") && !statvfs("/dev/shm", &shm) &&
           shm.f_blocks &&
           shm.f_bavail * shm.f_frsize < (size + BOOKKEEPING) * (size_t)ranks_on_node;
}

/* With threads and several windows, Open MPI 5 can still hang in freeing one over UCX's TCP. */
static inline bool mpi_windows_may_hang(void) {
    const char *transports = OPEN_MPI_VERSION >= 5 ? getenv("UCX_TLS") : NULL;
    return transports && *transports != '^' && strstr(transports, "tcp") &&
           mpi_thread_level() == MPI_THREAD_MULTIPLE;
}

/* Open MPI names a window after the component that made it. */
static inline bool mpi_window_is_of(MPI_Win window, const char *component) {
    char name[MPI_MAX_OBJECT_NAME] = "";
    MPI_Win_get_name(window, name, &(int){0});
    return strstr(name, component);
}

/* MPI_Win_free, safe on Open MPI 5 over UCX. There a rank that has freed its last window stops
 * answering a peer that is still freeing it. So one small window stays until MPI_Finalize. */
static inline int mpi_free_window(MPI_Win *window) {
    static atomic_flag has_spare = ATOMIC_FLAG_INIT;
    MPI_Comm alone;
    if (OPEN_MPI_VERSION >= 5 && mpi_has_world() && mpi_window_is_of(*window, "ucx") &&
        !atomic_flag_test_and_set(&has_spare) && !MPI_Comm_dup(MPI_COMM_SELF, &alone)) {
        void *base;
        MPI_Win spare;
        MPI_Comm_set_errhandler(alone, MPI_ERRORS_RETURN);
        MPI_Win_allocate(1, 1, MPI_INFO_NULL, alone, &base, &spare);
        MPI_Comm_free(&alone);
    }
    return MPI_Win_free(window);
}

/* Whether MPI_Win_lock on another rank may return before the lock is held. Open MPI's pt2pt and
 * MPICH's ch3 do so. Their other components and devices wait for the lock. */
static inline bool mpi_locks_lazily(MPI_Win window) {
    if (OPEN_MPI_VERSION > 0)
        return mpi_window_is_of(window, "pt2pt");
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    MPI_Get_library_version(text, &(int){0});
    return strstr(text, "ch3:");
}

/* Open MPI 5.0's windows on UCX can crash once a thread that has used one has ended. */
static inline bool mpi_window_minds_threads(MPI_Win window) {
    return OPEN_MPI_VERSION >= 5 && mpi_window_is_of(window, "ucx");
}

/* Whether one-sided calls that give a request return while their target computes. Open MPI's
 * components for UCX and RDMA wait inside them. */
static inline bool mpi_can_put_off_accesses(MPI_Win window) {
    return OPEN_MPI_VERSION == 0 || mpi_locks_lazily(window);
}

/* Has MPI run `callback` whenever a call of this process waits or polls. False if it cannot. */
static inline bool mpi_call_during_progress(int (*callback)(void)) {
    int (*enrol)(int (*)(void));
    *(void **)&enrol = dlsym(RTLD_DEFAULT, "opal_progress_register");
    return OPEN_MPI_VERSION > 0 && enrol && !enrol(callback);
}

/* Ends a receive that is posted, or does nothing. False if MPI may still write to its buffer. */
static inline bool mpi_withdraw_receive(MPI_Request *receive) {
    return *receive == MPI_REQUEST_NULL ||
           (!MPI_Cancel(receive) && !MPI_Wait(receive, MPI_STATUS_IGNORE));
}

/* A test or wait that fails may have freed the request already. To free it again is an error of no
 * communicator's, and so ends the job. */
static inline void mpi_forget_request(MPI_Request *request) {
    if (*request != MPI_REQUEST_NULL)
        MPI_Request_free(request);
}

/* What may help where a window cannot be made. It names environment variables, which every
 * launcher passes on. */
static inline const char *mpi_window_advice(int ranks) {
    if (OPEN_MPI_VERSION == 0)
        return "see how your MPI library's manual enables one-sided communication on this network";
    if (OPEN_MPI_VERSION >= 5)
        return ranks == 1 ? "use two ranks or more"
                          : "set OMPI_MCA_osc=sm,rdma or OMPI_MCA_osc=ucx in the environment";
    if (ranks == 1)
        return "use two ranks or more, or set OMPI_MCA_osc=pt2pt in the environment below thread "
               "level multiple";
    return mpi_thread_level() == MPI_THREAD_MULTIPLE
               ? "set OMPI_MCA_osc=ucx in the environment, or OMPI_MCA_osc=sm,pt2pt below thread "
                 "level multiple"
               : "set OMPI_MCA_osc=sm,pt2pt or OMPI_MCA_osc=ucx in the environment";
}
