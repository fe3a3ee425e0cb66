#include "profile/session.h"

#include "common/clock.h"
#include "profile/epoch_clock.h"
#include "profile/gather.h"
#include "profile/interpose.h"
#include "profile/launch.h"
#include "profile/process.h"
#include "profile/saver.h"

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NOT_RAISED = -1 };

static rank_facts facts;
static MPI_Comm own_world;
static pid_t recording_process;
static int programs_thread_level = NOT_RAISED;

const profile_settings *session_settings(void) {
    return &facts.settings;
}

int session_thread_level(int actual) {
    return programs_thread_level == NOT_RAISED ? actual : programs_thread_level;
}

/* Open MPI's pt2pt component makes no window at MPI_THREAD_MULTIPLE, the program's included. */
static bool threads_would_cost_windows(void) {
    const char *components = getenv("OMPI_MCA_osc");
    return components && *components != '^' && strstr(components, "pt2pt");
}

/* True if the lock that was asked for answers its peers from a thread. */
static bool read_settings(void) {
    problem why;
    asked_lock lock;
    profile_settings *settings = &facts.settings;
    if (!settings_read(settings, &why) ||
        (*settings->lock && !settings_choose_lock(settings, launch_ranks(), &lock, &why))) {
        process_claim();
        launch_complain(STDERR_FILENO, why.text);
        exit(EXIT_BAD_USAGE);
    }
    if (*settings->lock)
        snprintf(settings->lock, sizeof settings->lock, "%s", lock.choice.kind.name);
    return *settings->lock && lock.choice.protocol;
}

static bool claim_folder(void) {
    problem why;
    bool has_moved = false;
    if (!folder_claim(&facts.settings, &has_moved, &why)) {
        fprintf(stderr, "dmutex-profile: %s; the program runs without the profiler\n", why.text);
        return false;
    }
    if (has_moved)
        fprintf(stderr, "dmutex-profile: a profile is already there, so this one goes to '%s'\n",
                facts.settings.folder);
    return true;
}

static bool is_node_oversubscribed(void) {
    MPI_Comm node;
    if (PMPI_Comm_split_type(own_world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node))
        return false;
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus))
        memset(&cpus, UCHAR_MAX, sizeof cpus);
    int ranks;
    PMPI_Comm_size(node, &ranks);
    PMPI_Allreduce(MPI_IN_PLACE, &cpus, sizeof cpus, MPI_BYTE, MPI_BOR, node);
    PMPI_Comm_free(&node);
    return ranks > CPU_COUNT(&cpus);
}

static void describe_rank(void) {
    int level;
    NEXT(PMPI_Query_thread)(&level);
    level = session_thread_level(level);
    facts.thread_level = level == MPI_THREAD_SINGLE       ? "single"
                         : level == MPI_THREAD_FUNNELED   ? "funneled"
                         : level == MPI_THREAD_SERIALIZED ? "serialized"
                                                          : "multiple";
    char library[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    int length;
    PMPI_Get_library_version(library, &length);
    for (char *tab = library; (tab = strchr(tab, '\t'));)
        *tab = ' ';
    text_append(facts.mpi_library, sizeof facts.mpi_library, "%.*s", (int)strcspn(library, ",\n"),
                library);
    gethostname(facts.host, sizeof facts.host - 1);
    process_command(facts.command, sizeof facts.command);
    struct tm date;
    strftime(facts.time, sizeof facts.time, "%FT%TZ", gmtime_r(&(time_t){time(NULL)}, &date));
    facts.is_oversubscribed = is_node_oversubscribed();
}

/* MPI_Finalize deletes the first attribute of MPI_COMM_SELF last. By then dmutex has ended the
 * locks that the program forgot, so no rank still waits for this one. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    gather_profile(&facts, own_world);
    PMPI_Comm_free(&own_world);
    return MPI_SUCCESS;
}

static void stop_recording(void) {
    is_recording = false;
}

static void start_recording(void) {
    if (PMPI_Comm_dup(MPI_COMM_WORLD, &own_world))
        return;
    PMPI_Comm_set_errhandler(own_world, MPI_ERRORS_RETURN);
    PMPI_Comm_rank(own_world, &facts.rank);
    PMPI_Comm_size(own_world, &facts.ranks);
    if (facts.rank == 0 && !claim_folder())
        *facts.settings.folder = '\0';
    /* A launcher need not pass the environment to other hosts. */
    if (PMPI_Bcast(&facts.settings, sizeof facts.settings, MPI_BYTE, 0, own_world) ||
        !*facts.settings.folder) {
        PMPI_Comm_free(&own_world);
        return;
    }
    describe_rank();
    int key;
    PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, NULL);
    PMPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    PMPI_Comm_free_keyval(&key);
    pthread_atfork(NULL, NULL, stop_recording);
    recording_process = getpid();
    epoch_clock_end_calibration();
    facts.start_ns = now_ns();
    saver_start(&facts);
    is_recording = true;
}

int session_init_mpi(int *argc, char ***argv, int required, int *provided) {
    epoch_clock_begin_calibration();
    process_require_same_mpi();
    bool raises =
        read_settings() && required < MPI_THREAD_MULTIPLE && !threads_would_cost_windows();
    process_claim();
    int level = MPI_THREAD_SINGLE;
    int result =
        raises || provided
            ? NEXT(PMPI_Init_thread)(argc, argv, raises ? MPI_THREAD_MULTIPLE : required, &level)
            : NEXT(PMPI_Init)(argc, argv);
    if (result)
        return result;
    if (raises)
        programs_thread_level = level < required ? level : required;
    if (provided)
        *provided = session_thread_level(level);
    start_recording();
    return result;
}

void session_end(run_status status) {
    if (recording_process != getpid() || facts.status != RUN_RUNNING)
        return;
    facts.end_ns = now_ns();
    facts.status = status;
    if (status != RUN_FINISHED)
        saver_save_now();
}

__attribute__((destructor)) static void at_exit(void) {
    session_end(RUN_EXITED);
    process_explain_missing_profile();
}

/* Shells end this way, which runs no destructor. */
void _exit(int status) { // NOLINT(bugprone-reserved-identifier)
    at_exit();
    for (;;)
        syscall(SYS_exit_group, status);
}
