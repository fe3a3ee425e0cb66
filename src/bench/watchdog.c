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
    team team;
    bool may_call_mpi;
    results *sink;

    int64_t limit_ns, deadline;
    row coming;
    dmutex_set *set;
    rank_report own;
} dog = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void describe_message(char *text, size_t size, const dmutex_message *seen, const char *way) {
    if (seen->type)
        snprintf(text, size, "%s %s rank %d for lock %d", seen->type, way, seen->peer, seen->lock);
    else
        snprintf(text, size, "nothing");
}

static void *inspect_locks(void *unused) {
    rank_report *report = &dog.own;
    *report = (rank_report){.answered = true, .awaited = -1};
    dmutex_traffic traffic = {0};
    if (dog.set)
        dmutex_set_get_traffic(dog.set, &traffic);
    describe_message(report->last_sent, sizeof report->last_sent, &traffic.last_sent, "to");
    describe_message(report->last_received, sizeof report->last_received, &traffic.last_received,
                     "from");
    for (int index = 0; dmutex_set_lock(dog.set, index); index++) {
        dmutex_stats stats;
        dmutex_get_stats(dmutex_set_lock(dog.set, index), &stats);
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
    return dog.own;
}

static void collect_reports(rank_report *reports) {
    int64_t until = now_ns() + ANSWER_WITHIN_NS;
    for (int missing = dog.team.ranks - 1; missing && now_ns() < until;) {
        int arrived;
        MPI_Status status;
        MPI_Iprobe(MPI_ANY_SOURCE, REPORT_TAG, dog.team.comm, &arrived, &status);
        if (!arrived) {
            sleep_ns(NS_PER_MS);
            continue;
        }
        MPI_Recv(&reports[status.MPI_SOURCE], sizeof *reports, MPI_BYTE, status.MPI_SOURCE,
                 REPORT_TAG, dog.team.comm, MPI_STATUS_IGNORE);
        missing--;
    }
}

static void report_as_root(const rank_report *own) {
    int known = dog.may_call_mpi ? dog.team.ranks : 1;
    rank_report *reports = or_exit(calloc((size_t)known, sizeof *reports));
    reports[0] = *own;
    problem verdict = {"each rank reports for itself; --thread-level multiple gives a diagnosis"};
    if (dog.may_call_mpi) {
        collect_reports(reports);
        if (diagnose(reports, known, &verdict))
            row_set_integer(&dog.coming, COL_deadlocks, 1);
    }
    row_set(&dog.coming, COL_status, "timeout");
    row_add_note(&dog.coming, "no end after %s; %s", duration_rounded((double)dog.limit_ns).text,
                 verdict.text);
    problem why;
    if (!results_write(dog.sink, &dog.coming, &why))
        fprintf(stderr, "dmutex-bench: %s\n", why.text);
    for (int rank = 0; rank < known && rank < MOST_LINES; rank++)
        diagnosis_print_rank(stderr, rank, &reports[rank]);
    if (known > MOST_LINES)
        fprintf(stderr, "  and %d more ranks\n", known - MOST_LINES);
    free(reports);
    /* Time for the other ranks to print their own reports. */
    if (!dog.may_call_mpi)
        sleep_ns(NS_PER_S);
}

static void report_as_other(const rank_report *own) {
    if (dog.may_call_mpi)
        MPI_Send(own, sizeof *own, MPI_BYTE, 0, REPORT_TAG, dog.team.comm);
    else
        diagnosis_print_rank(stderr, dog.team.rank, own);
    /* Rank 0 ends the job, once it has written the row. It may be one phase behind. */
    sleep_ns(dog.limit_ns + 5 * ANSWER_WITHIN_NS);
    if (dog.may_call_mpi)
        diagnosis_print_rank(stderr, dog.team.rank, own);
}

static void *keep_watch(void *unused) {
    pthread_mutex_lock(&dog.mutex);
    while (dog.running && (!dog.limit_ns || now_ns() < dog.deadline)) {
        struct timespec until = timespec_of(dog.deadline);
        if (dog.limit_ns)
            pthread_cond_timedwait(&dog.changed, &dog.mutex, &until);
        else
            pthread_cond_wait(&dog.changed, &dog.mutex);
    }
    if (!dog.running) {
        pthread_mutex_unlock(&dog.mutex);
        return NULL;
    }
    rank_report own = inspect_this_rank();
    if (dog.team.rank == 0)
        report_as_root(&own);
    else
        report_as_other(&own);
    if (dog.may_call_mpi)
        team_abort(&dog.team);
    await_last_words();
    _exit(EXIT_FAILED_RUN);
}

void watchdog_start(const team *everyone, bool may_call_mpi, results *sink) {
    MPI_Comm own;
    MPI_Comm_dup(everyone->comm, &own);
    dog.team = team_of(own);
    dog.may_call_mpi = may_call_mpi;
    dog.sink = sink;
    dog.running = true;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&dog.changed, &monotonic);
    if (pthread_create(&dog.thread, NULL, keep_watch, NULL)) {
        fputs("dmutex-bench: cannot start the watchdog thread\n", stderr);
        team_abort(&dog.team);
    }
}

void watchdog_stop(void) {
    pthread_mutex_lock(&dog.mutex);
    dog.running = false;
    pthread_cond_signal(&dog.changed);
    pthread_mutex_unlock(&dog.mutex);
    pthread_join(dog.thread, NULL);
    row_clear(&dog.coming);
    MPI_Comm_free(&dog.team.comm);
}

void watchdog_arm(int64_t limit_ns, const row *coming, dmutex_set *set) {
    pthread_mutex_lock(&dog.mutex);
    dog.limit_ns = limit_ns;
    dog.deadline = now_ns() + limit_ns;
    dog.set = set;
    row_clear(&dog.coming);
    if (dog.team.rank == 0)
        row_merge(&dog.coming, coming);
    pthread_cond_signal(&dog.changed);
    pthread_mutex_unlock(&dog.mutex);
}
