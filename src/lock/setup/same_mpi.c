#include "lock/setup/same_mpi.h"

#include "common/launcher_promise.h"
#include "lock/base/error.h"
#include "mpi/quirks.h"
#include "mpi/same_library.h"

#include <stdatomic.h>
#include <unistd.h>

static const struct launcher {
    const char *size_variable, *name;
} launchers[] = {
    [FAMILY_OPEN_MPI] = {"OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun"},
    [FAMILY_MPICH] = {"PMI_SIZE", "MPICH's mpiexec, or another launcher that speaks PMI,"},
};

/* Looks for `text` in a file of /proc/PID whose records end with `end`. Returns the number behind
 * it, 0 if something else follows, or -1 if the text is not there. */
static long find_in_proc(long pid, const char *file, int end, const char *text) {
    FILE *records = fopen(short_text_of("/proc/%ld/%s", pid, file).text, "re");
    if (!records)
        return -1;
    char *record = NULL;
    const char *found = NULL;
    for (size_t room = 0; !found && getdelim(&record, &room, end, records) > 0;)
        found = strstr(record, text);
    long number = found ? strtol(found + strlen(text), NULL, 10) : -1;
    fclose(records);
    free(record);
    return number;
}

/* A rank of the other library's job may run this program as a tool. The tool inherits the
 * launcher's variable, and is meant to be alone. A script between launcher and program has no MPI
 * library. */
static bool descends_from_rank(const char *variable) {
    for (long pid = getppid(); find_in_proc(pid, "environ", '\0', variable) >= 0;
         pid = find_in_proc(pid, "status", '\n', "PPid:"))
        if (find_in_proc(pid, "maps", '\n', "/libmpi") >= 0)
            return true;
    return false;
}

/* A process that does not understand its launcher becomes rank 0 of a world of its own. SLURM's
 * variables prove nothing, since srun also starts tasks that are meant to be apart. */
static int require_own_launcher(void) {
    if (own_mpi_family == FAMILY_UNKNOWN)
        return DMUTEX_SUCCESS;
    const struct launcher *own = &launchers[own_mpi_family];
    const struct launcher *other =
        &launchers[own_mpi_family == FAMILY_MPICH ? FAMILY_OPEN_MPI : FAMILY_MPICH];
    int started = integer_variable(other->size_variable, 0);
    int ranks = 0;
    if (mpi_has_world())
        MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks != 1 || started <= 1 || getenv(own->size_variable) ||
        descends_from_rank(other->size_variable))
        return DMUTEX_SUCCESS;
    return fail_because(DMUTEX_ERR_MPI,
                        "%s started %d processes, but they use %s, so each is rank 0 of 1 and "
                        "would get a lock of its own; use that library's mpirun, or unset %s if "
                        "the processes are meant to be apart",
                        other->name, started, name_of_mpi_library(own_mpi_library()).text,
                        other->size_variable);
}

int require_same_mpi(MPI_Comm comm) {
    static atomic_bool has_passed;
    if (has_passed)
        return require_mpi(comm);
    problem why;
    if (program_has_another_mpi(why.text, sizeof why.text))
        return fail_because(DMUTEX_ERR_MPI, "%s", why.text);
    int code = require_mpi(comm);
    if (code || comm == MPI_COMM_SELF)
        return code;
    code = require_own_launcher();
    has_passed = !code;
    return code;
}
