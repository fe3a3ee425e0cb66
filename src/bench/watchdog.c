#include "bench/watchdog.h"

#include "bench/account_window.h"
#include "common/clock.h"
#include "common/flush_before_abort.h"
#include "measure/summary.h"
#include "workload/diagnosis.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ANSWER_WITHIN_NS (2 * NS_PER_S)
enum { REPORT_TAG = 0, MOST_LINES = 64 };

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    pthread_t thread;
    bool running;
    rank_group world;
    int writer;               /* rank 0, if it is connected */
    atomic_bool is_connected; /* then `world` has a communicator of its own */
    const plan *plan;
    results *sink;

    watch now; /* its rows point to these copies */
    row coming, shared;
    int64_t deadline;

    rank_report own;
    rank_report *received;
    atomic_bool *has_arrived;
} watchdog = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void describe_message(char *text, size_t size, const dmutex_message *seen, const char *way) {
    if (seen->type)
        snprintf(text, size, "%s %s rank %d for lock %d", seen->type, way, seen->peer, seen->lock);
    else
        snprintf(text, size, "nothing");
}

/* Whatever hangs may hold a lock of the library or of MPI, so both are called from a thread that
 * can be left behind. False if it was. */
static bool attempt(void *(*action)(void *), int64_t limit_ns) {
    pthread_t helper;
    struct timespec until = timespec_of(clock_read_ns(CLOCK_REALTIME) + limit_ns);
    return !pthread_create(&helper, NULL, action, NULL) &&
           !pthread_timedjoin_np(helper, NULL, &until);
}

static void *inspect_locks(void *unused) {
    const mpi_host *locks = watchdog.now.locks;
    dmutex_set *set = locks ? locks->set : NULL;
    rank_report *report = &watchdog.own;
    *report = (rank_report){.answered = true, .awaited = -1};
    dmutex_traffic traffic = {0};
    if (set)
        dmutex_set_get_traffic(set, &traffic);
    describe_message(report->last_sent, sizeof report->last_sent, &traffic.last_sent, "to");
    describe_message(report->last_received, sizeof report->last_received, &traffic.last_received,
                     "from");
    if (locks && locks->window)
        account_window_report(locks->window, report);
    for (int index = 0; dmutex_set_lock(set, index); index++) {
        dmutex_stats stats;
        dmutex_get_stats(dmutex_set_lock(set, index), &stats);
        if (stats.waiting)
            report->awaited = index;
        if (stats.held && report->held_count < MAX_REPORTED_HOLDS)
            report->held[report->held_count++] = index;
    }
    return NULL;
}

static void *send_report(void *unused) {
    MPI_Send(&watchdog.own, sizeof watchdog.own, MPI_BYTE, 0, REPORT_TAG, watchdog.world.comm);
    return NULL;
}

static void *receive_reports(void *unused) {
    for (int missing = watchdog.world.ranks - 1; missing;) {
        int arrived;
        MPI_Message matched;
        MPI_Status status;
        MPI_Improbe(MPI_ANY_SOURCE, REPORT_TAG, watchdog.world.comm, &arrived, &matched, &status);
        if (!arrived) {
            sleep_ns(NS_PER_MS);
            continue;
        }
        MPI_Mrecv(&watchdog.received[status.MPI_SOURCE], sizeof(rank_report), MPI_BYTE, &matched,
                  MPI_STATUS_IGNORE);
        watchdog.has_arrived[status.MPI_SOURCE] = true;
        missing--;
    }
    return NULL;
}

static void collect_reports(rank_report *reports) {
    size_t ranks = (size_t)watchdog.world.ranks;
    watchdog.received = or_exit(calloc(ranks, sizeof *watchdog.received));
    watchdog.has_arrived = or_exit(calloc(ranks, sizeof *watchdog.has_arrived));
    attempt(receive_reports, ANSWER_WITHIN_NS);
    for (size_t rank = 1; rank < ranks; rank++)
        if (watchdog.has_arrived[rank])
            reports[rank] = watchdog.received[rank];
}

static void write_row(row *finished) {
    problem why;
    if (!results_write(watchdog.sink, finished, &why))
        fprintf(stderr, "dmutex-bench: %s\n", why.text);
}

/* No figure could be trusted beside a thread that is stuck in MPI, so the rest does not run. */
static void write_rows_never_started(const char *cause) {
    for (int64_t index = watchdog.sink->rows_written; index < watchdog.plan->count; index++) {
        row skipped = {0};
        row_merge(&skipped, &watchdog.shared);
        describe_configuration(&skipped, watchdog.plan, &watchdog.plan->configurations[index]);
        row_set_integer(&skipped, COL_rep, 1);
        row_set(&skipped, COL_status, "failed");
        row_add_note(&skipped, "not run: %s", cause);
        write_row(&skipped);
        row_clear(&skipped);
    }
}

static void record_hang(const char *verdict, bool is_cycle) {
    problem hang;
    problem_set(&hang, "no end after %s of %s",
                duration_rounded((double)watchdog.now.limit_ns).text, watchdog.now.activity);
    row *coming = &watchdog.coming;
    if (watchdog.now.coming) {
        if (is_cycle)
            row_set_integer(coming, COL_deadlocks, 1);
        if (strcmp(row_get(coming, COL_status), "violation") != 0)
            row_set(coming, COL_status, "timeout");
        row_add_note(coming, "%s; %s", hang.text, verdict);
        write_row(coming);
        problem_set(&hang, "%s hung before it in %s, and the job had to end",
                    row_get(coming, COL_algorithm), row_get(coming, COL_workload));
    } else {
        fprintf(stderr, "dmutex-bench: %s\n", hang.text);
    }
    if (watchdog.now.shared)
        write_rows_never_started(hang.text);
}

static void report_as_root(const rank_report *own, bool may_call_mpi) {
    int known = may_call_mpi ? watchdog.world.ranks : 1;
    rank_report *reports = or_exit(calloc((size_t)known, sizeof *reports));
    reports[0] = *own;
    problem verdict = {"each rank reports for itself; --thread-level multiple gives a diagnosis"};
    if (has_kill(watchdog.plan->configurations))
        problem_set(&verdict, "each survivor reports for itself");
    if (may_call_mpi)
        collect_reports(reports);
    bool is_cycle = may_call_mpi && diagnose(reports, known, &verdict);
    record_hang(verdict.text, is_cycle);
    for (int rank = 0; rank < known && rank < MOST_LINES; rank++)
        diagnosis_print_rank(stderr, watchdog.writer + rank, &reports[rank]);
    if (known > MOST_LINES)
        fprintf(stderr, "  and %d more ranks\n", known - MOST_LINES);
    free(reports);
    /* Time for the other ranks to print their own reports. */
    if (!may_call_mpi)
        sleep_ns(NS_PER_S);
}

static void report_as_other(const rank_report *own, bool may_call_mpi) {
    bool was_sent = may_call_mpi && own->answered && attempt(send_report, ANSWER_WITHIN_NS / 2);
    if (!was_sent)
        diagnosis_print_rank(stderr, watchdog.world.rank, own);
    /* The writer ends the job, once it has written the row. It may be one phase behind. */
    sleep_ns(watchdog.now.limit_ns + 5 * ANSWER_WITHIN_NS);
    if (was_sent)
        diagnosis_print_rank(stderr, watchdog.world.rank, own);
}

static void *abort_job(void *unused) {
    MPI_Abort(watchdog.world.comm, EXIT_FAILED_RUN);
    return NULL;
}

static void *keep_watch(void *unused) {
    pthread_mutex_lock(&watchdog.mutex);
    while (watchdog.running && (!watchdog.now.limit_ns || now_ns() < watchdog.deadline)) {
        struct timespec until = timespec_of(watchdog.deadline);
        if (watchdog.now.limit_ns)
            pthread_cond_timedwait(&watchdog.changed, &watchdog.mutex, &until);
        else
            pthread_cond_wait(&watchdog.changed, &watchdog.mutex);
    }
    if (!watchdog.running) {
        pthread_mutex_unlock(&watchdog.mutex);
        return NULL;
    }
    bool may_call_mpi = watchdog.is_connected;
    rank_report own =
        attempt(inspect_locks, ANSWER_WITHIN_NS / 2) ? watchdog.own : (rank_report){0};
    if (watchdog.world.rank == watchdog.writer)
        report_as_root(&own, may_call_mpi);
    else
        report_as_other(&own, may_call_mpi);
    flush_before_abort();
    if (may_call_mpi)
        attempt(abort_job, ANSWER_WITHIN_NS);
    _exit(EXIT_FAILED_RUN);
}

void watchdog_start(const rank_group *everyone, int writer, const plan *whole, results *sink) {
    watchdog.world = *everyone;
    watchdog.writer = writer;
    watchdog.plan = whole;
    watchdog.sink = sink;
    watchdog.running = true;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&watchdog.changed, &monotonic);
    if (pthread_create(&watchdog.thread, NULL, keep_watch, NULL)) {
        fputs("dmutex-bench: cannot start the watchdog thread\n", stderr);
        ranks_abort(everyone);
    }
}

void watchdog_stop(void) {
    if (!watchdog.running)
        return;
    pthread_mutex_lock(&watchdog.mutex);
    watchdog.running = false;
    pthread_cond_signal(&watchdog.changed);
    pthread_mutex_unlock(&watchdog.mutex);
    pthread_join(watchdog.thread, NULL);
    row_clear(&watchdog.coming);
    row_clear(&watchdog.shared);
}

void watchdog_connect(void) {
    watchdog.world.comm = ranks_duplicate(&watchdog.world).comm;
    watchdog.is_connected = true;
}

void watchdog_disconnect(void) {
    pthread_mutex_lock(&watchdog.mutex);
    bool was_connected = atomic_exchange(&watchdog.is_connected, false);
    pthread_mutex_unlock(&watchdog.mutex);
    if (was_connected)
        MPI_Comm_free(&watchdog.world.comm);
}

static const row *keep_copy(row *copy, const row *original) {
    row_clear(copy);
    if (!original || watchdog.world.rank != watchdog.writer)
        return NULL;
    row_merge(copy, original);
    return copy;
}

void watchdog_arm(watch next) {
    pthread_mutex_lock(&watchdog.mutex);
    next.coming = keep_copy(&watchdog.coming, next.coming);
    next.shared = keep_copy(&watchdog.shared, next.shared);
    watchdog.now = next;
    watchdog.deadline = now_ns() + next.limit_ns;
    pthread_cond_signal(&watchdog.changed);
    pthread_mutex_unlock(&watchdog.mutex);
}
