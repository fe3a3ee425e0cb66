#include "bench/watchdog.h"

#include "bench/diagnosis.h"
#include "common/clock.h"
#include "common/last_words.h"

#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define ANSWER_WITHIN_NS (2 * NS_PER_S)
enum { REPORT_TAG = 0, MOST_LINES = 64 };

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    pthread_t thread;
    bool running;
    rank_group world;
    bool may_call_mpi;
    results *sink;

    int64_t limit_ns, deadline;
    row coming;
    dmutex_set *set;
    rank_report own;
} watchdog = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void describe_message(char *text, size_t size, const dmutex_message *seen, const char *way) {
    if (seen->type)
        snprintf(text, size, "%s %s rank %d for lock %d", seen->type, way, seen->peer, seen->lock);
    else
        snprintf(text, size, "nothing");
}

static void *inspect_locks(void *unused) {
    rank_report *report = &watchdog.own;
    *report = (rank_report){.answered = true, .awaited = -1};
    dmutex_traffic traffic = {0};
    if (watchdog.set)
        dmutex_set_get_traffic(watchdog.set, &traffic);
    describe_message(report->last_sent, sizeof report->last_sent, &traffic.last_sent, "to");
    describe_message(report->last_received, sizeof report->last_received, &traffic.last_received,
                     "from");
    for (int index = 0; dmutex_set_lock(watchdog.set, index); index++) {
        dmutex_stats stats;
        dmutex_get_stats(dmutex_set_lock(watchdog.set, index), &stats);
        if (stats.waiting)
            report->awaited = index;
        if (stats.held && report->held_count < MAX_REPORTED_HOLDS)
            report->held[report->held_count++] = index;
    }
    return NULL;
}

/* On a thread of its own, since the hang may be inside the library. */
static rank_report inspect_this_rank(void) {
    pthread_t inspector;
    struct timespec until = timespec_of(clock_read_ns(CLOCK_REALTIME) + ANSWER_WITHIN_NS / 2);
    if (pthread_create(&inspector, NULL, inspect_locks, NULL) ||
        pthread_timedjoin_np(inspector, NULL, &until))
        return (rank_report){0};
    return watchdog.own;
}

static void collect_reports(rank_report *reports) {
    int64_t until = now_ns() + ANSWER_WITHIN_NS;
    for (int missing = watchdog.world.ranks - 1; missing && now_ns() < until;) {
        int arrived;
        MPI_Status status;
        MPI_Iprobe(MPI_ANY_SOURCE, REPORT_TAG, watchdog.world.comm, &arrived, &status);
        if (!arrived) {
            sleep_ns(NS_PER_MS);
            continue;
        }
        MPI_Recv(&reports[status.MPI_SOURCE], sizeof *reports, MPI_BYTE, status.MPI_SOURCE,
                 REPORT_TAG, watchdog.world.comm, MPI_STATUS_IGNORE);
        missing--;
    }
}

static void report_as_root(const rank_report *own) {
    int known = watchdog.may_call_mpi ? watchdog.world.ranks : 1;
    rank_report *reports = or_exit(calloc((size_t)known, sizeof *reports));
    reports[0] = *own;
    problem verdict = {"each rank reports for itself; --thread-level multiple gives a diagnosis"};
    if (watchdog.may_call_mpi) {
        collect_reports(reports);
        if (diagnose(reports, known, &verdict))
            row_set_integer(&watchdog.coming, COL_deadlocks, 1);
    }
    row_set(&watchdog.coming, COL_status, "timeout");
    row_add_note(&watchdog.coming, "no end after %s; %s",
                 duration_rounded((double)watchdog.limit_ns).text, verdict.text);
    problem why;
    if (!results_write(watchdog.sink, &watchdog.coming, &why))
        fprintf(stderr, "dmutex-bench: %s\n", why.text);
    for (int rank = 0; rank < known && rank < MOST_LINES; rank++)
        diagnosis_print_rank(stderr, rank, &reports[rank]);
    if (known > MOST_LINES)
        fprintf(stderr, "  and %d more ranks\n", known - MOST_LINES);
    free(reports);
    /* Time for the other ranks to print their own reports. */
    if (!watchdog.may_call_mpi)
        sleep_ns(NS_PER_S);
}

static void report_as_other(const rank_report *own) {
    if (watchdog.may_call_mpi)
        MPI_Send(own, sizeof *own, MPI_BYTE, 0, REPORT_TAG, watchdog.world.comm);
    else
        diagnosis_print_rank(stderr, watchdog.world.rank, own);
    /* Rank 0 ends the job, once it has written the row. It may be one phase behind. */
    sleep_ns(watchdog.limit_ns + 5 * ANSWER_WITHIN_NS);
    if (watchdog.may_call_mpi)
        diagnosis_print_rank(stderr, watchdog.world.rank, own);
}

static void *keep_watch(void *unused) {
    pthread_mutex_lock(&watchdog.mutex);
    while (watchdog.running && (!watchdog.limit_ns || now_ns() < watchdog.deadline)) {
        struct timespec until = timespec_of(watchdog.deadline);
        if (watchdog.limit_ns)
            pthread_cond_timedwait(&watchdog.changed, &watchdog.mutex, &until);
        else
            pthread_cond_wait(&watchdog.changed, &watchdog.mutex);
    }
    if (!watchdog.running) {
        pthread_mutex_unlock(&watchdog.mutex);
        return NULL;
    }
    rank_report own = inspect_this_rank();
    if (watchdog.world.rank == 0)
        report_as_root(&own);
    else
        report_as_other(&own);
    if (watchdog.may_call_mpi)
        ranks_abort(&watchdog.world);
    await_last_words();
    _exit(EXIT_FAILED_RUN);
}

void watchdog_start(const rank_group *everyone, bool may_call_mpi, results *sink) {
    MPI_Comm own;
    MPI_Comm_dup(everyone->comm, &own);
    watchdog.world = ranks_of(own);
    watchdog.may_call_mpi = may_call_mpi;
    watchdog.sink = sink;
    watchdog.running = true;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&watchdog.changed, &monotonic);
    if (pthread_create(&watchdog.thread, NULL, keep_watch, NULL)) {
        fputs("dmutex-bench: cannot start the watchdog thread\n", stderr);
        ranks_abort(&watchdog.world);
    }
}

void watchdog_stop(void) {
    pthread_mutex_lock(&watchdog.mutex);
    watchdog.running = false;
    pthread_cond_signal(&watchdog.changed);
    pthread_mutex_unlock(&watchdog.mutex);
    pthread_join(watchdog.thread, NULL);
    row_clear(&watchdog.coming);
    MPI_Comm_free(&watchdog.world.comm);
}

void watchdog_arm(int64_t limit_ns, const row *coming, dmutex_set *set) {
    pthread_mutex_lock(&watchdog.mutex);
    watchdog.limit_ns = limit_ns;
    watchdog.deadline = now_ns() + limit_ns;
    watchdog.set = set;
    row_clear(&watchdog.coming);
    if (watchdog.world.rank == 0)
        row_merge(&watchdog.coming, coming);
    pthread_cond_signal(&watchdog.changed);
    pthread_mutex_unlock(&watchdog.mutex);
}
