/* The profile of one run, and the calls that begin and end it. */
#include "profile/folder.h"
#include "profile/home_made.h"
#include "profile/process.h"
#include "profile/rank_facts.h"
#include "profile/recorder.h"
#include "profile/replacement.h"
#include "profile/saver.h"
#include "profile/thread_level.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static MPI_Comm own_world;
static pid_t recording_process;
static int64_t closing_ns; /* the wait for other ranks as --lock ends, left out of the run */

static void note_end(run_status status) {
    this_rank.at_end = time_used_so_far();
    this_rank.at_end.run_ns -= closing_ns;
    this_rank.status = status;
}

/* A peer may be waiting for one of them, and would never reach MPI_Finalize. */
static void release_forgotten_dmutexes(void) {
    open_epoch *epochs = recorder_list_open_epochs();
    for (const open_epoch *each = epochs; each->row; each++)
        if (each->dmutex && each->is_held)
            NEXT(dmutex_release)(each->dmutex);
    free(epochs);
}

/* MPI_Finalize deletes the first attribute of MPI_COMM_SELF last, so the program's own callbacks
 * have run. A destructor may get here after the profiler's own has seen the process exit. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    watch_forget(0);
    thread_enters_mpi(this_thread(), epoch_clock_ns());
    note_end(RUN_FINISHED);
    is_recording = false;
    call_depth++;
    release_forgotten_dmutexes();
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
    is_recording = true;
}

/* MPI_Init_thread, or MPI_Init if `provided` is NULL. */
static int begin(int *argc, char ***argv, int required, int *provided) {
    process_claim();
    bool wants_thread = settings_read();
    settings_leave_environment();
    epoch_clock_calibrate();
    int result = thread_level_init_mpi(argc, argv, required, provided, wants_thread);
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

/* The attributes that the program has set on MPI_COMM_SELF, in that order. MPI_Finalize runs their
 * callbacks. Fortran's bindings set theirs unseen. */
static int *keys;
static size_t key_count;

static void note_key(int key, bool is_set) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    keys = or_abort(reallocarray(keys, key_count + 1, sizeof *keys));
    size_t others = 0;
    for (size_t i = 0; i < key_count; i++)
        if (keys[i] != key)
            keys[others++] = keys[i];
    keys[others] = key;
    key_count = others + is_set;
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
    if (is_programs_call() && *settings.lock) {
        while (key_count)
            NEXT(PMPI_Comm_delete_attr)(MPI_COMM_SELF, keys[--key_count]);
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
    process_explain_missing_profile();
}

/* Shells end this way, which runs no destructor. */
void _exit(int status) { // NOLINT(bugprone-reserved-identifier)
    at_exit();
    for (;;)
        syscall(SYS_exit_group, status);
}
