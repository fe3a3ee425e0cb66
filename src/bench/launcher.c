#include "bench/launcher.h"

#include "bench/mpi_setup.h"
#include "common/launcher_promise.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

launch launch_inspect(void) {
    launch self = {.has_launcher = getenv("PMIX_RANK"), .by_srun = getenv("SLURM_STEP_ID")};
    launcher_promise promise = launcher_promise_read();
    self.promised_ranks = promise.ranks;
    self.promised_rank = promise.rank;
    self.has_launcher |= self.promised_ranks > 0;
    self.mpi_settings = mpi_settings_collect();
    return self;
}

bool launch_is_sound(const launch *self, int ranks, problem *why) {
    if (ranks > 1 || self->promised_ranks <= 1)
        return true;
    return problem_set(why,
                       "the launcher started %d processes, but each is rank 0 of 1: it does not "
                       "match the MPI library that dmutex-bench was built with; %s",
                       self->promised_ranks,
                       self->by_srun ? "give srun the right --mpi= (pmix for Open MPI, pmi2 for "
                                       "MPICH), or use that library's mpirun"
                                     : "use that library's mpirun");
}

/* Returns the parent, or 0. */
static int read_process(int pid, char *name, size_t size) {
    char line[512] = "";
    FILE *file = fopen(short_text_of("/proc/%d/stat", pid).text, "r");
    bool was_read = file && fgets(line, sizeof line, file);
    if (file)
        fclose(file);
    const char *open = strchr(line, '(');
    const char *close = strrchr(line, ')');
    if (!was_read || !open || !close || strlen(close) < sizeof ") S 1")
        return 0;
    snprintf(name, size, "%.*s", (int)(close - open - 1), open + 1);
    return (int)strtol(close + strlen(") S "), NULL, 10);
}

static bool writes_to_terminal(int pid) {
    char target[64] = "";
    return readlink(short_text_of("/proc/%d/fd/1", pid).text, target, sizeof target - 1) > 0 &&
           (!fnmatch("/dev/pts/*", target, 0) || !fnmatch("/dev/tty*", target, 0));
}

bool launch_reaches_terminal(const launch *self) {
    static const char *const launchers[] = {"mpirun*", "mpiexec*", "orterun", "prterun", "prte"};
    if (!self->has_launcher)
        return isatty(STDOUT_FILENO);
    for (int pid = getppid(); pid > 1;) {
        char name[64] = "";
        int parent = read_process(pid, name, sizeof name);
        for (int i = 0; i < COUNT_OF(launchers); i++)
            if (!fnmatch(launchers[i], name, 0))
                return writes_to_terminal(pid);
        pid = parent;
    }
    return false;
}
