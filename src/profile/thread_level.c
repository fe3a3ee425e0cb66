#include "profile/thread_level.h"

#include "profile/interpose.h"

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

enum { NOT_RAISED = -1 };

static int programs_level = NOT_RAISED;
static const char *obstacle;

#if defined(OPEN_MPI) && OMPI_MAJOR_VERSION < 5
/* The list of one-sided components, from the environment or from a parameter file. Free it. */
static char *read_components(void) {
    int index;
    int length;
    MPI_T_cvar_handle handle;
    if (PMPI_T_cvar_get_index("osc", &index) ||
        PMPI_T_cvar_handle_alloc(index, NULL, &handle, &length))
        return NULL;
    char *list = calloc(1, (size_t)length + 1);
    if (list)
        PMPI_T_cvar_read(handle, list);
    PMPI_T_cvar_handle_free(&handle);
    return list;
}

/* Open MPI chooses a component for each window, so pt2pt may be needed unless it is ruled out. */
static bool admits_pt2pt(const char *list) {
    return !list || !*list || (*list == '^') == !strstr(list, "pt2pt");
}

/* The tool interface stays open until MPI has started: closing it first unloads the components. */
static const char *find_obstacle(bool *has_opened_tools) {
    const char *given = getenv("OMPI_MCA_osc");
    int level;
    *has_opened_tools = !given && !PMPI_T_init_thread(MPI_THREAD_SINGLE, &level);
    char *read = *has_opened_tools ? read_components() : NULL;
    bool is_admitted = admits_pt2pt(given ? given : read);
    free(read);
    return is_admitted ? "the lock needs MPI_THREAD_MULTIPLE, at which Open MPI's pt2pt component "
                         "makes no windows; use --lock auto, or rule pt2pt out with "
                         "OMPI_MCA_osc=^pt2pt"
                       : NULL;
}
#else
static const char *find_obstacle(bool *has_opened_tools) {
    *has_opened_tools = false;
    return NULL;
}
#endif

int thread_level_init_mpi(int *argc, char ***argv, int required, int *provided, bool wants_thread) {
    bool has_opened_tools = false;
    bool raises = wants_thread && required < MPI_THREAD_MULTIPLE &&
                  !(obstacle = find_obstacle(&has_opened_tools));
    int level = MPI_THREAD_SINGLE;
    int result =
        raises || provided
            ? NEXT(PMPI_Init_thread)(argc, argv, raises ? MPI_THREAD_MULTIPLE : required, &level)
            : NEXT(PMPI_Init)(argc, argv);
    if (has_opened_tools)
        PMPI_T_finalize();
    if (raises)
        programs_level = level < required ? level : required;
    if (provided)
        *provided = thread_level_of_program(level);
    return result;
}

int thread_level_of_program(int actual) {
    return programs_level == NOT_RAISED ? actual : programs_level;
}

const char *thread_level_obstacle(void) {
    return obstacle;
}
