#include "profile/session.h"

#include "common/clock.h"
#include "profile/epoch_clock.h"
#include "profile/gather.h"
#include "profile/home_made.h"
#include "profile/launch.h"
#include "profile/process.h"
#include "profile/recorder.h"
#include "profile/replacement.h"
#include "profile/saver.h"
#include "profile/thread_level.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static rank_facts facts;
static MPI_Comm own_world;
static pid_t recording_process;
static int64_t closing_ns;

const profile_settings *session_settings(void) {
    return &facts.settings;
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

static void describe_rank(void) {
    int level;
    NEXT(PMPI_Query_thread)(&level);
    level = thread_level_of_program(level);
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
    facts.around = surroundings_measure(own_world);
    facts.main_thread_id = gettid();
    facts.main_thread = this_thread();
}

static void note_end(run_status status) {
    cpu_account cpu = cpu_account_of(facts.main_thread_id);
    facts.running_at_end_ns = cpu.running_ns;
    facts.queued_at_end_ns = cpu.queued_ns;
    facts.end_ns = now_ns() - closing_ns;
    facts.status = status;
}

void session_end_serving(void) {
    int64_t start = now_ns();
    call_depth++;
    replacement_end_all();
    call_depth--;
    closing_ns += now_ns() - start;
}

/* A peer may be waiting for one of them, and would never come to the gathering. */
static void release_forgotten_dmutexes(void) {
    enum { MOST_EPOCHS = 1024 };
    static open_epoch epochs[MOST_EPOCHS];
    for (int i = recorder_list_open_epochs(epochs, MOST_EPOCHS); i-- > 0;)
        if (epochs[i].dmutex && epochs[i].is_held)
            NEXT(dmutex_release)((dmutex *)epochs[i].dmutex);
}

/* MPI_Finalize deletes the first attribute of MPI_COMM_SELF last, so the program's own callbacks
 * have run. A destructor may get here after the profiler's own has seen the process exit. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    watch_forget(0);
    if (own_thread)
        thread_enters_mpi(own_thread, epoch_clock_ns());
    note_end(RUN_FINISHED);
    is_recording = false;
    call_depth++;
    release_forgotten_dmutexes();
    gather_profile(&facts, own_world);
    PMPI_Comm_free(&own_world);
    call_depth--;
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
    NEXT(PMPI_Comm_set_attr)(MPI_COMM_SELF, key, NULL);
    PMPI_Comm_free_keyval(&key);
    pthread_atfork(NULL, NULL, stop_recording);
    recording_process = getpid();
    epoch_clock_end_calibration();
    facts.cpu_at_start = cpu_account_of(facts.main_thread_id);
    facts.start_ns = now_ns();
    saver_start(&facts);
    if (own_thread)
        thread_leaves_mpi(own_thread, epoch_clock_ns());
    is_recording = true;
}

int session_init_mpi(int *argc, char ***argv, int required, int *provided) {
    epoch_clock_begin_calibration();
    process_require_same_mpi();
    bool wants_thread = read_settings();
    process_claim();
    int result = thread_level_init_mpi(argc, argv, required, provided, wants_thread);
    if (!result)
        start_recording();
    return result;
}

void session_end(run_status status) {
    if (recording_process != getpid() || facts.status != RUN_RUNNING)
        return;
    note_end(status);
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
