#include "lock/base/error.h"

#include "mpi/ulfm.h"

#include <pthread.h>
#include <stdatomic.h>

bool is_forked_child;

static _Thread_local problem details;
static _Thread_local int last_mpi_error;

static const char *const meanings[] = {
    [DMUTEX_SUCCESS] = "success",
    [DMUTEX_ERR_ARGUMENT] = "invalid argument",
    [DMUTEX_ERR_ALGORITHM] = "unknown algorithm",
    [DMUTEX_ERR_OPTION] = "unknown info key or invalid value",
    [DMUTEX_ERR_MISMATCH] = "the ranks disagree on the algorithm, its options or the lock count",
    [DMUTEX_ERR_THREAD_LEVEL] = ("the progress thread needs MPI_THREAD_MULTIPLE: ask "
                                 "MPI_Init_thread for it, or choose progress=none"),
    [DMUTEX_ERR_UNSUPPORTED] = "not supported by this algorithm, MPI library or placement",
    [DMUTEX_ERR_NOT_HELD] = "the calling thread does not hold the lock",
    [DMUTEX_ERR_ALREADY_HELD] = "the calling thread holds the lock or has asked for it already",
    [DMUTEX_ERR_BUSY] = "a lock is held, or a request is open",
    [DMUTEX_ERR_TIMEOUT] = "the time limit passed before the lock was granted",
    [DMUTEX_ERR_DEADLOCK] = "chosen as the victim of a deadlock: release your locks and try again",
    [DMUTEX_ERR_RESOURCE] = "out of memory or of another resource",
    [DMUTEX_ERR_MPI] = "an MPI call failed",
    [DMUTEX_ERR_INTERNAL] = "the algorithm broke one of its own preconditions",
    [DMUTEX_ERR_PEER_FAILED] = "a rank has died: every survivor must call dmutex_set_recover",
    [DMUTEX_ERR_FORKED] = "this process is a forked child: the locks belong to its parent",
};

const char *dmutex_strerror(int code) {
    return code >= 0 && code < COUNT_OF(meanings) ? meanings[code] : "unknown error code";
}

const char *dmutex_last_error(void) {
    return details.text;
}

problem *error_details(void) {
    return &details;
}

int fail(int code) {
    return fail_because(code, "%s", dmutex_strerror(code));
}

int fail_because(int code, const char *format, ...) {
    last_mpi_error = MPI_SUCCESS;
    va_list arguments;
    va_start(arguments, format);
    text_format(details.text, sizeof details.text, format, arguments);
    va_end(arguments);
    return code;
}

bool error_is_mpi_death(int code) {
    return code == DMUTEX_ERR_MPI && ulfm_is_death(last_mpi_error);
}

int from_mpi(int result) {
    if (result == MPI_SUCCESS)
        return DMUTEX_SUCCESS;
    char text[MPI_MAX_ERROR_STRING] = "";
    int length;
    MPI_Error_string(result, text, &length);
    fail_because(DMUTEX_ERR_MPI, "an MPI call failed: %s", text);
    last_mpi_error = result;
    return DMUTEX_ERR_MPI;
}

int from_new_communicator(int result) {
    if (!result || ulfm_is_death(result))
        return from_mpi(result);
    return fail_because(DMUTEX_ERR_RESOURCE,
                        "MPI has run out of communicators, or of memory for one");
}

/* MPI cannot be asked whether a session is open, but a communicator that is not predefined can have
 * come from nowhere else before MPI_Init. */
int require_mpi(MPI_Comm comm) {
    int is_usable;
    int finalized;
    MPI_Initialized(&is_usable);
    MPI_Finalized(&finalized);
#ifdef MPI_SESSION_NULL
    is_usable |= comm != MPI_COMM_WORLD && comm != MPI_COMM_SELF && comm != MPI_COMM_NULL;
#endif
    return is_usable && !finalized
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_MPI, "MPI is not initialised, or finalised");
}

static void note_fork(void) {
    is_forked_child = true;
}

int watch_for_forks(void) {
    static atomic_bool is_watched;
    if (!is_watched && pthread_atfork(NULL, NULL, note_fork))
        return fail(DMUTEX_ERR_RESOURCE);
    is_watched = true;
    return DMUTEX_SUCCESS;
}
