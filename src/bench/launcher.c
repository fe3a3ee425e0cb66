#include "bench/launcher.h"

#include "bench/ranks.h"
#include "common/clock.h"
#include "common/launcher_promise.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static launcher_promise promise;
static bool has_launcher;

static _Noreturn void end_refused(void) {
    MPI_Finalize();
    exit(EXIT_BAD_USAGE);
}

/* Collective; `why` is NULL on a rank that would go on. The first rank that refuses says why. */
static void end_if_any_refuses(const problem *why) {
    int64_t first = ranks_min(why ? world.rank : world.ranks);
    if (why && first == world.rank && world.rank == 0)
        complain(why, EXIT_BAD_USAGE);
    else if (why && first == world.rank)
        fprintf(stderr, "%s: rank %d: %s\n", command_name, world.rank, why->text);
    if (first < world.ranks)
        end_refused();
}

void launch_end_if_any_refused(void) {
    end_if_any_refuses(NULL);
}

static void refuse_with_all_ranks(const problem *why) {
    if (!world.ranks)
        launch_start_mpi(LEVEL_SINGLE);
    end_if_any_refuses(why);
}

void launch_inspect(void) {
    promise = launcher_promise_read();
    has_launcher = promise.ranks > 0 || getenv("PMIX_RANK");
    if (has_launcher)
        refusal_speaker = refuse_with_all_ranks;
}

/* The launcher may end the copy that speaks as soon as another has failed, so the others wait. */
static _Noreturn void refuse_launcher(void) {
    if (promise.rank != 0)
        sleep_ns(NS_PER_S);
    else
        fprintf(stderr,
                "%s: the launcher started %d processes, but each is rank 0 of 1: it does not match "
                "the MPI library that dmutex-bench was built with; %suse that library's mpirun\n",
                command_name, promise.ranks,
                getenv("SLURM_STEP_ID")
                    ? "give srun the right --mpi= (pmix for Open MPI, pmi2 for MPICH), or "
                    : "");
    end_refused();
}

thread_level launch_start_mpi(thread_level wanted) {
    static const int mpi_levels[] = {MPI_THREAD_SINGLE, MPI_THREAD_FUNNELED, MPI_THREAD_SERIALIZED,
                                     MPI_THREAD_MULTIPLE};
    int provided;
    MPI_Init_thread(NULL, NULL, mpi_levels[wanted], &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &world.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &world.ranks);
    refusal_speaker = refuse_with_all_ranks;
    if (promise.ranks > 1 && world.ranks == 1)
        refuse_launcher();
    thread_level level = LEVEL_SINGLE;
    while (level < LEVEL_MULTIPLE && mpi_levels[level] != provided)
        level++;
    return level;
}

/* Returns the parent, or 0. */
static int read_process(int pid, char name[64]) {
    char parent[16] = "0";
    FILE *file = fopen(short_text_of("/proc/%d/stat", pid).text, "r");
    bool was_read = file && fscanf(file, "%*s (%63[^)]) %*c %15s", name, parent) == 2;
    if (file)
        fclose(file);
    return was_read ? (int)strtol(parent, NULL, 10) : 0;
}

static bool writes_to_terminal(int pid) {
    char target[64] = "";
    return readlink(short_text_of("/proc/%d/fd/1", pid).text, target, sizeof target - 1) > 0 &&
           (!fnmatch("/dev/pts/*", target, 0) || !fnmatch("/dev/tty*", target, 0));
}

bool launch_reaches_terminal(void) {
    static const char *const launchers[] = {"mpirun*", "mpiexec*", "orterun", "prterun", "prte"};
    if (!has_launcher)
        return isatty(STDOUT_FILENO);
    for (int pid = getppid(); pid > 1;) {
        char name[64] = "";
        int parent = read_process(pid, name);
        for (int i = 0; i < COUNT_OF(launchers); i++)
            if (!fnmatch(launchers[i], name, 0))
                return writes_to_terminal(pid);
        pid = parent;
    }
    return false;
}
