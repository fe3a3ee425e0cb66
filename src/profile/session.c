/* The profile of one run, and the calls that begin and end it. */
#include "common/launcher_promise.h"
#include "measure/command.h"
#include "mpi/same_library.h"
#include "profile/folder.h"
#include "profile/home_made.h"
#include "profile/rank_facts.h"
#include "profile/recorder.h"
#include "profile/replacement.h"
#include "profile/saver.h"
#include "profile/thread_level.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static MPI_Comm own_world;
static pid_t recording_process;
static int64_t closing_ns; /* the wait for other ranks as --lock ends, left out of the run */

/* The process that the command became, on rank 0, until it calls MPI_Init. Many programs close
 * their standard error before they exit, so it is copied. */
static pid_t launched_process;
static int launched_errors;

__attribute__((constructor)) static void note_launch(void) {
    enum { ABOVE_SHELLS_DESCRIPTORS = 100 };
    const char *folder = getenv(variable_of("--output").text);
    if (!folder || integer_variable(PROCESS_VARIABLE, 0) != getpid() ||
        launcher_promise_read().rank)
        return;
    launched_process = getpid();
    launched_errors = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, ABOVE_SHELLS_DESCRIPTORS);
    snprintf(settings.folder, sizeof settings.folder, "%s", folder);
}

static void note_end(run_status status) {
    this_rank.at_end = time_used_so_far();
    this_rank.at_end.run_ns -= closing_ns;
    this_rank.status = status;
}

/* MPI_Finalize deletes the first attribute of MPI_COMM_SELF last, so the program's own callbacks
 * have run. A destructor may get here after the profiler's own has seen the process exit. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    watch_forget(0);
    thread_enters_mpi(this_thread(), epoch_clock_ns());
    note_end(RUN_FINISHED);
    is_recording = false;
    call_depth++;
    /* A peer may be waiting for a dmutex that is still held, and would never get here. */
    for (open_epoch each = {0}; recorder_next_open_epoch(&each);)
        if (each.dmutex && each.is_held)
            NEXT(dmutex_release)(each.dmutex);
    saver_finish();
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
    PMPI_Comm_rank(own_world, &this_rank.rank);
    PMPI_Comm_size(own_world, &this_rank.ranks);
    if (this_rank.rank == 0 && !folder_claim()) {
        fputs("dmutex-profile: the program runs without the profiler\n", stderr);
        *settings.folder = '\0';
    }
    /* A launcher need not pass the environment to other hosts. */
    if (PMPI_Bcast(&settings, sizeof settings, MPI_BYTE, 0, own_world) || !*settings.folder) {
        PMPI_Comm_free(&own_world);
        return;
    }
    settings_split_params();
    int key;
    PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, NULL);
    PMPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    PMPI_Comm_free_keyval(&key);
    pthread_atfork(NULL, NULL, stop_recording);
    recording_process = getpid();
    rank_facts_collect(own_world);
    saver_start(own_world);
    thread_leaves_mpi(this_thread(), epoch_clock_ns());
    is_serving = *settings.lock;
    is_recording = true;
}

/* The program's children are to run without the profiler. */
static void leave_preload_list(void) {
    const char *list = getenv("LD_PRELOAD");
    const char *name = list ? strstr(list, LIBRARY_NAME) : NULL;
    if (!name)
        return;
    const char *start = name;
    while (start > list && !strchr(": ", start[-1]))
        start--;
    const char *rest = name + strcspn(name, ": ");
    char *shorter;
    if (asprintf(&shorter, "%.*s%s", (int)(start - list), list, rest + !!*rest) < 0)
        return;
    if (*shorter)
        setenv("LD_PRELOAD", shorter, 1);
    else
        unsetenv("LD_PRELOAD");
    free(shorter);
}

/* MPI_Init_thread, or MPI_Init if `provided` is NULL. */
static int begin(int *argc, char ***argv, int required, int *provided) {
    if (launched_process)
        close(launched_errors);
    launched_process = 0;
    problem why;
    refusal_speaker = settings_complain;
    refuse_unless(!program_has_another_mpi(why.text, sizeof why.text), &why);
    bool wants_thread = settings_read();
    settings_leave_environment();
    leave_preload_list();
    epoch_clock_begin_calibration();
    int result = thread_level_init_mpi(argc, argv, required, provided, wants_thread);
    epoch_clock_end_calibration();
    if (!result)
        start_recording();
    return result;
}

int MPI_Init(int *argc, char ***argv) {
    return call_depth ? NEXT(PMPI_Init)(argc, argv)
                      : UNRECORDED(begin(argc, argv, MPI_THREAD_SINGLE, NULL));
}
ALSO_AS_PMPI(MPI_Init);

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
    int ignored;
    return call_depth ? NEXT(PMPI_Init_thread)(argc, argv, required, provided)
                      : UNRECORDED(begin(argc, argv, required, provided ? provided : &ignored));
}
ALSO_AS_PMPI(MPI_Init_thread);

/* The attributes that the program has set on MPI_COMM_SELF, whose callbacks MPI_Finalize runs.
 * Fortran's bindings set theirs unseen. */
static struct attribute {
    struct attribute *older;
    int key;
} * newest;

static void note_key(int key, bool is_set) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    struct attribute **link = &newest;
    while (*link && (*link)->key != key)
        link = &(*link)->older;
    struct attribute *replaced = *link;
    *link = replaced ? replaced->older : NULL;
    return_memory(replaced);
    if (is_set)
        newest =
            memcpy(take_memory(sizeof *newest), &(struct attribute){newest, key}, sizeof *newest);
    pthread_mutex_unlock(&mutex);
}

int MPI_Comm_set_attr(MPI_Comm comm, int key, void *value) {
    int result = NEXT(PMPI_Comm_set_attr)(comm, key, value);
    if (!result && comm == MPI_COMM_SELF && is_programs_call())
        note_key(key, true);
    return result;
}
ALSO_AS_PMPI(MPI_Comm_set_attr);

int MPI_Comm_delete_attr(MPI_Comm comm, int key) {
    if (comm == MPI_COMM_SELF)
        note_key(key, false);
    return NEXT(PMPI_Comm_delete_attr)(comm, key);
}
ALSO_AS_PMPI(MPI_Comm_delete_attr);

/* --lock ends before MPI does, since MPICH 4.0 aborts if the lock's thread runs in MPI_Finalize.
 * Ending it waits for all ranks, so the program's callbacks go first: a rank may be waiting for
 * one. The session itself ends in the last callback of all. */
int MPI_Finalize(void) {
    static bool has_begun; /* the next definition may call PMPI_Finalize, and so come back */
    if (has_begun)
        return NEXT(PMPI_Finalize)();
    has_begun = true;
    if (is_programs_call() && is_serving) {
        while (newest)
            MPI_Comm_delete_attr(MPI_COMM_SELF, newest->key);
        int64_t start = now_ns();
        replacement_end_all();
        closing_ns = now_ns() - start;
    }
    return NEXT(MPI_Finalize)(); /* on MPICH it may be libdmutex's, which must not be skipped */
}
ALSO_AS_PMPI(MPI_Finalize);

static void end_early(run_status status) {
    if (recording_process != getpid() || this_rank.status != RUN_RUNNING)
        return;
    note_end(status);
    saver_save_now();
}

int MPI_Abort(MPI_Comm comm, int code) {
    end_early(RUN_ABORTED);
    return NEXT(PMPI_Abort)(comm, code);
}
ALSO_AS_PMPI(MPI_Abort);

__attribute__((destructor)) static void at_exit(void) {
    end_early(RUN_EXITED);
    /* A script may have run the MPI program as its child, which then made the profile. */
    if (launched_process != getpid() || folder_has_profile())
        return;
    launched_process = 0;
    dprintf(launched_errors,
            "dmutex-profile: no profile was made: '%s' ended without calling MPI_Init in a shared "
            "MPI library\n",
            program_invocation_name);
}

/* Shells end this way, which runs no destructor. */
void _exit(int status) { // NOLINT(bugprone-reserved-identifier)
    at_exit();
    for (;;)
        syscall(SYS_exit_group, status);
}
