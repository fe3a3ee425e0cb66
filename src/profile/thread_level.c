#include "profile/thread_level.h"

#include "mpi/quirks.h"
#include "profile/interpose.h"

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

int programs_thread_level;
const char *thread_level_obstacle;

static bool is_raised;
static bool has_opened_tools; /* until MPI has started: closing them first unloads the components */

static bool admits_pt2pt(const char *components) {
    return !*components || (*components == '^') == !strstr(components, "pt2pt");
}

/* Open MPI chooses a component for each window, so pt2pt may be needed unless the environment or a
 * parameter file rules it out. */
static bool may_need_pt2pt(void) {
    if (OPEN_MPI_VERSION == 0 || OPEN_MPI_VERSION >= 5)
        return false;
    const char *given = getenv("OMPI_MCA_osc");
    if (given)
        return admits_pt2pt(given);
    int level, index, length;
    MPI_T_cvar_handle handle;
    has_opened_tools = !PMPI_T_init_thread(MPI_THREAD_SINGLE, &level);
    if (!has_opened_tools || PMPI_T_cvar_get_index("osc", &index) ||
        PMPI_T_cvar_handle_alloc(index, NULL, &handle, &length))
        return true;
    char *components = take_memory((size_t)length + 1);
    PMPI_T_cvar_read(handle, components);
    PMPI_T_cvar_handle_free(&handle);
    bool is_admitted = admits_pt2pt(components);
    return_memory(components);
    return is_admitted;
}

int thread_level_init_mpi(int *argc, char ***argv, int required, int *provided, bool wants_thread) {
    bool lacks_level = wants_thread && required < MPI_THREAD_MULTIPLE;
    is_raised = lacks_level && !may_need_pt2pt();
    if (lacks_level && !is_raised)
        thread_level_obstacle =
            "the lock needs MPI_THREAD_MULTIPLE, at which Open MPI's pt2pt component makes no "
            "windows; use --lock auto, or rule pt2pt out with OMPI_MCA_osc=^pt2pt";
    int level = is_raised ? MPI_THREAD_MULTIPLE : required;
    int result = is_raised || provided ? NEXT(PMPI_Init_thread)(argc, argv, level, &level)
                                       : NEXT(PMPI_Init)(argc, argv);
    if (has_opened_tools)
        PMPI_T_finalize();
    if (!result)
        NEXT(PMPI_Query_thread)(&level);
    programs_thread_level = is_raised && level > required ? required : level;
    if (provided)
        *provided = programs_thread_level;
    return result;
}

int MPI_Query_thread(int *provided) {
    int result = NEXT(PMPI_Query_thread)(provided);
    if (!result && !call_depth && is_raised)
        *provided = programs_thread_level;
    return result;
}
ALSO_AS_PMPI(MPI_Query_thread);
