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

/* Reads a file of /proc/PID in records that end with `end`. Returns the first record that contains
 * `text`, for the caller to free, or NULL. */
static char *find_record(int pid, const char *file, int end, const char *text) {
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, file);
    FILE *records = fopen(path, "re");
    if (!records)
        return NULL;
    char *record = NULL;
    bool is_found = false;
    for (size_t room = 0; !is_found && getdelim(&record, &room, end, records) > 0;)
        is_found = strstr(record, text);
    fclose(records);
    if (is_found)
        return record;
    free(record);
    return NULL;
}

static bool has_record(int pid, const char *file, int end, const char *text) {
    char *record = find_record(pid, file, end, text);
    bool is_found = record;
    free(record);
    return is_found;
}

static int parent_of(int pid) {
    char *line = find_record(pid, "status", '\n', "PPid:");
    int parent = line ? (int)strtol(line + strlen("PPid:"), NULL, 10) : 0;
    free(line);
    return parent;
}

/* A rank of the other library's job may run this program as a tool. The tool inherits the
 * launcher's variable, and is meant to be alone. A script between launcher and program has no MPI
 * library. */
static bool descends_from_rank(const char *variable) {
    for (int pid = getppid(); has_record(pid, "environ", '\0', variable); pid = parent_of(pid))
        if (has_record(pid, "maps", '\n', "/libmpi"))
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
