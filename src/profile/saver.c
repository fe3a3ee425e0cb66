#include "profile/saver.h"

#include "common/clock.h"
#include "profile/rank_facts.h"
#include "profile/stalls.h"
#include "profile/tables.h"

#include <dmutex.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define FIRST_PAUSE_NS (100 * NS_PER_MS)
#define USUAL_PAUSE_NS NS_PER_S
#define LONGEST_PAUSE_NS (3 * NS_PER_S)

enum {
    PAUSE_TO_WORK = 100,    /* saving should take a hundredth of the time */
    MAX_RANKS_TO_JOIN = 64, /* for a rank other than 0, since all may be ending at once */
    TAG_VERDICT = TABLES,   /* a part's tag is its table */
};

static pthread_t thread;
static atomic_bool is_running;
static sem_t wake_up, has_saved;
static MPI_Comm comm;

/* ---- During the run: a thread that never calls MPI ---- */

static void write_parts(void) {
    for (table which = 0; which < TABLES; which++)
        folder_write_part(which, table_text, this_rank.rank);
}

static void join_parts(void) {
    for (table which = 0; which < TABLES; which++)
        folder_join(which, folder_read_part, this_rank.ranks, this_rank.rank);
}

/* Saves, and returns the pause that this has earned. It goes by CPU time: on a busy core, the clock
 * would count the program's too. */
static int64_t pause_after(void (*save)(void)) {
    int64_t start = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    save();
    return PAUSE_TO_WORK * (clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start);
}

static bool await(sem_t *signal, int64_t ns) {
    struct timespec deadline = timespec_of(clock_read_ns(CLOCK_REALTIME) + ns);
    while (sem_timedwait(signal, &deadline))
        if (errno != EINTR)
            return false;
    return true;
}

static void *keep_saving(void *unused) {
    int64_t next_join_ns = 0;
    for (int64_t pause = FIRST_PAUSE_NS;;) {
        bool is_last = await(&wake_up, pause);
        if (!is_running)
            return NULL;
        int64_t earned = pause_after(write_parts);
        stalls_check();
        pause = MIN(2 * pause, USUAL_PAUSE_NS);
        pause = earned > pause ? MIN(earned, LONGEST_PAUSE_NS) : pause;
        if (is_last ? !this_rank.rank || this_rank.ranks <= MAX_RANKS_TO_JOIN
                    : !this_rank.rank && now_ns() >= next_join_ns)
            next_join_ns = now_ns() + pause_after(join_parts);
        if (is_last)
            sem_post(&has_saved);
    }
}

void saver_start(MPI_Comm world) {
    comm = world;
    folder_prepare_parts();
    write_parts();
    if (!this_rank.rank)
        join_parts();
    sem_init(&wake_up, 0, 0);
    sem_init(&has_saved, 0, 0);
    /* The program's signals are for its own threads. */
    sigset_t every, programs;
    sigfillset(&every);
    pthread_sigmask(SIG_SETMASK, &every, &programs);
    is_running = true;
    if (pthread_create(&thread, NULL, keep_saving, NULL)) {
        is_running = false;
        fputs("dmutex-profile: a rank cannot start a thread, and saves only at the end\n", stderr);
    }
    pthread_sigmask(SIG_SETMASK, &programs, NULL);
}

void saver_save_now(void) {
    if (!is_running)
        return;
    sem_post(&wake_up);
    await(&has_saved, 2 * NS_PER_S);
}

static void stop_thread(void) {
    if (!atomic_exchange(&is_running, false))
        return;
    sem_post(&wake_up);
    pthread_join(thread, NULL);
}

/* ---- At the end: messages, which unlike a collective end even if a third rank has died ---- */

/* A rank that has yet to come may be waiting for a dmutex, and need this one's answer. */
static void answer_peers(void) {
    NEXT(dmutex_progress)(NULL);
    sched_yield();
}

static char *final_part(table which) {
    char *text = table_text(which, this_rank.rank);
    return text ? text : folder_read_part(which, this_rank.rank);
}

static bool send_parts(void) {
    int result = MPI_SUCCESS;
    for (table which = 0; which < TABLES && !result; which++) {
        char *text = final_part(which);
        MPI_Request request;
        result = PMPI_Issend(text, text ? (int)strlen(text) : 0, MPI_CHAR, 0, (int)which, comm,
                             &request);
        for (int is_sent = false; !result && !is_sent; answer_peers())
            result = PMPI_Test(&request, &is_sent, MPI_STATUS_IGNORE);
        free(text);
    }
    int is_whole = false;
    if (!result)
        PMPI_Recv(&is_whole, 1, MPI_INT, 0, TAG_VERDICT, comm, MPI_STATUS_IGNORE);
    stop_thread();
    return is_whole;
}

static char *receive_part(table which, int rank) {
    MPI_Status status;
    int size;
    if (rank == 0)
        return final_part(which);
    if (PMPI_Probe(rank, (int)which, comm, &status) || PMPI_Get_count(&status, MPI_CHAR, &size))
        return NULL;
    /* Without memory the receive fails, but still lets the sender go on. */
    char *text = calloc(1, (size_t)size + 1);
    if (!PMPI_Recv(text, got_memory(text) ? size : 0, MPI_CHAR, rank, (int)which, comm,
                   MPI_STATUS_IGNORE))
        return text;
    free(text);
    return NULL;
}

/* A rank may never come. Until all have, the thread goes on. */
static bool receive_parts(void) {
    for (int rank = 1; rank < this_rank.ranks; rank++)
        for (int has_come = false;
             !PMPI_Iprobe(rank, TABLE_PROFILE, comm, &has_come, MPI_STATUS_IGNORE) && !has_come;)
            answer_peers();
    stop_thread();
    int is_whole = true;
    for (table which = 0; which < TABLES; which++)
        is_whole &= folder_join(which, receive_part, this_rank.ranks, 0);
    for (int rank = 1; rank < this_rank.ranks; rank++)
        PMPI_Send(&is_whole, 1, MPI_INT, rank, TAG_VERDICT, comm);
    return is_whole;
}

void saver_finish(void) {
    if (this_rank.rank ? send_parts() : receive_parts())
        folder_remove_parts(this_rank.rank);
    else
        write_parts();
}
