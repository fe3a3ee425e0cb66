/* Where MPI libraries differ in ways that the library and the driver must both know. */
#pragma once

#include <mpi.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* From 4.3 on, MPICH over UCX never completes an MPI_ANY_SOURCE receive that is posted after its
 * message came from another node. MPI_Improbe finds the message, but is slower elsewhere. The
 * version is that of the library in use, which need not be the one compiled against. */
static inline bool mpi_loses_wildcard_receives(void) {
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    int length;
    MPI_Get_library_version(text, &length);
    const char *label = strstr(text, "MPICH Version:");
    if (!label || !strstr(text, "ucx"))
        return false;
    char *rest;
    long major = strtol(label + strlen("MPICH Version:"), &rest, 10);
    return major > 4 || (major == 4 && *rest == '.' && strtol(rest + 1, NULL, 10) >= 3);
}

/* What may help where a window cannot be made. It names environment variables, which every
 * launcher passes on. */
static inline const char *mpi_window_advice(int ranks) {
#ifndef OPEN_MPI
    return "see how your MPI library's manual enables one-sided communication on this network";
#elif OMPI_MAJOR_VERSION >= 5
    return ranks == 1 ? "use two ranks or more, or set OMPI_MCA_osc=ucx in the environment"
                      : "set OMPI_MCA_osc=ucx in the environment";
#else
    int level;
    MPI_Query_thread(&level);
    if (ranks == 1)
        return "use two ranks or more, or set OMPI_MCA_osc=pt2pt in the environment below thread "
               "level multiple";
    return level == MPI_THREAD_MULTIPLE
               ? "set OMPI_MCA_osc=ucx in the environment, or OMPI_MCA_osc=sm,pt2pt below thread "
                 "level multiple"
               : "set OMPI_MCA_osc=sm,pt2pt or OMPI_MCA_osc=ucx in the environment";
#endif
}
