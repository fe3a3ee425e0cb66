#include "lock/vote.h"

#include "common/random.h"
#include "lock/progress.h"
#include "lock/serial.h"
#include "mpi/ulfm.h"

#include <pthread.h>
#include <sched.h>
#include <unistd.h>

/* Every ballot has these bits. A thread of the program's own may still garble them. */
enum { WATERMARK = 0x7fffff00 };

enum { LONGEST_BACKOFF_US = 2000 };

static struct {
    pthread_mutex_t mutex; /* for each MPI call of a vote, and throughout a turn */
    guard promised_turn;
} process = {.mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};

static int agree_once(MPI_Comm comm, int *ballot, dmutex_callback *meanwhile, void *context) {
    MPI_Request request;
    pthread_mutex_lock(&process.mutex);
    int result = SERIALLY(ULFM(iagree, comm, ballot, &request));
    pthread_mutex_unlock(&process.mutex);
    for (int is_done = 0; !result && !is_done; sched_yield()) {
        pthread_mutex_lock(&process.mutex);
        result = SERIALLY(MPI_Test(&request, &is_done, MPI_STATUS_IGNORE));
        if (!result && !is_done && meanwhile)
            meanwhile(context);
        pthread_mutex_unlock(&process.mutex);
        progress_serve_some(NULL);
    }
    return result;
}

/* Returns MPI's result. */
static int agree(MPI_Comm comm, int *votes, dmutex_callback *meanwhile, void *context) {
    static _Thread_local int ballot; /* outlives a call that fails */
    int result;
    do {
        ballot = *votes | WATERMARK;
        result = agree_once(comm, &ballot, meanwhile, context);
    } while ((!result || ulfm_is_death(result)) && (ballot & WATERMARK) != WATERMARK);
    *votes = ballot & ~WATERMARK;
    return result;
}

int vote(MPI_Comm comm, int *votes, dmutex_callback *meanwhile, void *context) {
    int result = agree(comm, votes, meanwhile, context);
    if (!ulfm_is_death(result))
        return from_mpi(result);
    *votes = (*votes & ~VOTE_IS_WELL) | VOTE_MAY_RETRY;
    return DMUTEX_SUCCESS;
}

int vote_among_living(MPI_Comm comm, int *votes) {
    int result = agree(comm, votes, NULL, NULL);
    return ulfm_is_death(result) ? DMUTEX_SUCCESS : from_mpi(result);
}

/* Processes may promise the turn to different sets. Each set then backs off, for a time that is the
 * same on all its ranks. */
int vote_begin_turn(dmutex_set *set) {
    for (uint64_t luck = set->peers.id;; usleep((luck = mix64(luck + 1)) % LONGEST_BACKOFF_US)) {
        bool is_promised = guard_try(&process.promised_turn);
        int votes = is_promised ? VOTE_HAS_TURN : 0;
        int code = vote_among_living(set->peers.comm, &votes);
        if (!code && votes & VOTE_HAS_TURN)
            break;
        if (is_promised)
            guard_leave(&process.promised_turn);
        if (code)
            return code;
    }
    pthread_mutex_lock(&process.mutex);
    guard_enter(&set->guard);
    return DMUTEX_SUCCESS;
}

void vote_end_turn(dmutex_set *set) {
    guard_leave(&set->guard);
    pthread_mutex_unlock(&process.mutex);
    guard_leave(&process.promised_turn);
}
