#include "profile/saver.h"

#include "common/clock.h"
#include "profile/stalls.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>

#define FIRST_PAUSE_NS (100 * NS_PER_MS)
#define USUAL_PAUSE_NS NS_PER_S
#define LONGEST_PAUSE_NS (3 * NS_PER_S)

enum {
    PAUSE_TO_WORK = 100,    /* saving should take a hundredth of the time */
    MAX_RANKS_TO_JOIN = 64, /* for a rank other than 0, since all may be ending at once */
};

static pthread_t thread;
static atomic_bool is_running;
static sem_t wake_up, has_saved;

void saver_warn(const rank_facts *facts) {
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&has_warned))
        fprintf(stderr, "dmutex-profile: rank %d cannot write to '%s': %s\n", facts->rank,
                facts->settings.folder, strerror(errno));
}

/* This rank's parts, or the whole tables from everybody's parts. */
static void save(const rank_facts *facts, int rank) {
    const char *folder = facts->settings.folder;
    for (table which = 0; which < TABLES; which++) {
        draft out;
        if (!draft_open(&out, folder, which, rank, facts->rank)) {
            saver_warn(facts);
            return;
        }
        table_write_header(which, out.file);
        if (rank == WHOLE_TABLE)
            folder_append_parts(folder, which, facts->ranks, out.file);
        else
            table_write_rows(which, facts, out.file);
        if (!draft_commit(&out))
            saver_warn(facts);
    }
}

/* The CPU time that it took: on a busy core, the clock would count the program's too. */
static int64_t timed_save(const rank_facts *facts, int rank) {
    int64_t start = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    save(facts, rank);
    return clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start;
}

static bool await(sem_t *signal, int64_t ns) {
    struct timespec deadline = timespec_of(clock_read_ns(CLOCK_REALTIME) + ns);
    while (sem_timedwait(signal, &deadline))
        if (errno != EINTR)
            return false;
    return true;
}

static int64_t lesser(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static void *keep_saving(void *argument) {
    const rank_facts *facts = argument;
    int64_t next_join_ns = 0;
    for (int64_t pause = FIRST_PAUSE_NS;;) {
        bool is_last = await(&wake_up, pause);
        if (!is_running)
            return NULL;
        int64_t affordable = PAUSE_TO_WORK * timed_save(facts, facts->rank);
        stalls_check(facts);
        pause = lesser(2 * pause, USUAL_PAUSE_NS);
        pause = affordable > pause ? lesser(affordable, LONGEST_PAUSE_NS) : pause;
        if (is_last ? !facts->rank || facts->ranks <= MAX_RANKS_TO_JOIN
                    : !facts->rank && now_ns() >= next_join_ns)
            next_join_ns = now_ns() + PAUSE_TO_WORK * timed_save(facts, WHOLE_TABLE);
        if (is_last)
            sem_post(&has_saved);
    }
}

void saver_start(const rank_facts *facts) {
    if (!folder_prepare_parts(facts->settings.folder))
        saver_warn(facts);
    save(facts, facts->rank);
    if (!facts->rank)
        save(facts, WHOLE_TABLE);
    sem_init(&wake_up, 0, 0);
    sem_init(&has_saved, 0, 0);
    /* The program's signals are for its own threads. */
    sigset_t every;
    sigset_t programs;
    sigfillset(&every);
    pthread_sigmask(SIG_SETMASK, &every, &programs);
    is_running = true;
    if (pthread_create(&thread, NULL, keep_saving, (void *)facts)) {
        is_running = false;
        fprintf(stderr,
                "dmutex-profile: rank %d cannot start a thread, and saves only at the end\n",
                facts->rank);
    }
    pthread_sigmask(SIG_SETMASK, &programs, NULL);
}

void saver_save_now(void) {
    if (!is_running)
        return;
    sem_post(&wake_up);
    await(&has_saved, 2 * NS_PER_S);
}

void saver_stop(void) {
    if (!atomic_exchange(&is_running, false))
        return;
    sem_post(&wake_up);
    pthread_join(thread, NULL);
}
