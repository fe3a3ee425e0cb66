#include "bench/watchdog.h"

#include "bench/account_window.h"
#include "bench/ranks.h"
#include "bench/settings.h"
#include "common/clock.h"
#include "common/flush_before_abort.h"
#include "measure/results.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Setting up and evaluating take their time, however impatient --timeout is. */
#define SHORTEST_STEP_LIMIT_NS (2 * NS_PER_S)
#define STEP_LIMIT_PER_RANK_NS (50 * NS_PER_MS)

#define ANSWER_WITHIN_NS (2 * NS_PER_S)
enum { MOST_LINES = 64 };

static struct {
    pthread_mutex_t mutex; /* the thread keeps it once it has fired */
    int timer;
    bool is_connected; /* it may call MPI */

    int64_t limit_ns, deadline; /* 0 while it is disarmed */
    const char *activity;
    dmutex_set *locks;
    row owed; /* a copy, since the main thread may only be slow; empty if none is */
} watchdog = {.mutex = PTHREAD_MUTEX_INITIALIZER};

/* Whatever hangs may hold a lock of the library or of MPI, so both are called from a thread that
 * can be left behind. False if it was. */
static bool attempt(void *(*action)(void *), void *argument, int64_t limit_ns) {
    pthread_t helper;
    struct timespec until = timespec_of(clock_read_ns(CLOCK_REALTIME) + limit_ns);
    return !pthread_create(&helper, NULL, action, argument) &&
           !pthread_timedjoin_np(helper, NULL, &until);
}

static void describe_message(char *text, size_t size, const dmutex_message *seen, const char *way) {
    if (seen->type)
        snprintf(text, size, "%s %s rank %d for lock %d", seen->type, way, seen->peer, seen->lock);
    else
        snprintf(text, size, "nothing");
}

static void *inspect_locks(void *out) {
    dmutex_set *set = watchdog.locks;
    rank_report report = {.answered = true, .awaited = -1};
    dmutex_traffic traffic = {0};
    if (set)
        dmutex_set_get_traffic(set, &traffic);
    describe_message(report.last_sent, sizeof report.last_sent, &traffic.last_sent, "to");
    describe_message(report.last_received, sizeof report.last_received, &traffic.last_received,
                     "from");
    account_window_report(&report);
    for (int index = 0; dmutex_set_lock(set, index); index++) {
        dmutex_stats stats;
        dmutex_get_stats(dmutex_set_lock(set, index), &stats);
        if (stats.waiting)
            report.awaited = index;
        if (stats.held && report.held_count < MAX_REPORTED_HOLDS)
            report.held[report.held_count++] = index;
    }
    *(rank_report *)out = report;
    return NULL;
}

static void *send_report(void *own) {
    MPI_Send(own, sizeof(rank_report), MPI_BYTE, world.writer, REPORT_TAG, MPI_COMM_WORLD);
    return NULL;
}

static void *receive_reports(void *out) {
    rank_report *reports = out;
    int missing = world.ranks - 1;
    for (int64_t until = now_ns() + ANSWER_WITHIN_NS; missing && now_ns() < until;) {
        int arrived;
        MPI_Message matched;
        MPI_Status status;
        MPI_Improbe(MPI_ANY_SOURCE, REPORT_TAG, MPI_COMM_WORLD, &arrived, &matched, &status);
        if (arrived)
            MPI_Mrecv(&reports[status.MPI_SOURCE], sizeof *reports, MPI_BYTE, &matched, &status);
        else
            sleep_ns(NS_PER_MS);
        missing -= arrived;
    }
    return NULL;
}

static void *abort_job(void *unused) {
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILED_RUN);
    return NULL;
}

static void record_hang(const char *verdict, bool is_cycle) {
    problem hang;
    problem_set(&hang, "no end after %s of %s", duration_rounded((double)watchdog.limit_ns).text,
                watchdog.activity);
    row *owed = &watchdog.owed;
    if (*row_get(owed, COL_algorithm)) {
        if (is_cycle)
            row_set_integer(owed, COL_deadlocks, 1);
        if (!row_is(owed, COL_status, "violation"))
            row_set(owed, COL_status, "timeout");
        row_add_note(owed, "%s; %s", hang.text, verdict);
        problem_set(&hang, "%s hung before it in %s, and the job had to end",
                    row_get(owed, COL_algorithm), row_get(owed, COL_workload));
        results_write(owed);
    } else {
        complain(&hang, EXIT_FAILED_RUN);
    }
    /* No figure could be trusted beside a thread that is stuck in MPI, so the rest does not run. */
    for (int64_t index = results_rows_written(); index < settings.plan.count; index++) {
        row skipped = begin_row(&settings.plan.configurations[index], 1);
        row_set(&skipped, COL_status, "failed");
        row_add_note(&skipped, "not run: %s", hang.text);
        results_write(&skipped);
    }
}

static void report_for_all(rank_report *reports) {
    problem verdict;
    attempt(receive_reports, reports, ANSWER_WITHIN_NS * 5 / 4);
    bool is_cycle = diagnose(reports, world.ranks, &verdict);
    record_hang(verdict.text, is_cycle);
    for (int rank = 0; rank < world.ranks && rank < MOST_LINES; rank++)
        diagnosis_print_rank(stderr, rank, &reports[rank]);
    if (world.ranks > MOST_LINES)
        fprintf(stderr, "  and %d more ranks\n", world.ranks - MOST_LINES);
}

/* The writer ends the job, once it has written the row. The others wait for that, and allow for its
 * being one phase behind. */
static void report(rank_report *reports) {
    rank_report *own = &reports[world.rank];
    int64_t patience_ns = watchdog.limit_ns + 5 * ANSWER_WITHIN_NS;
    attempt(inspect_locks, own, ANSWER_WITHIN_NS / 2);
    if (is_writer() && watchdog.is_connected) {
        report_for_all(reports);
        return;
    }
    if (is_writer()) {
        record_hang(settings_kill()
                        ? "each survivor reports for itself"
                        : "each rank reports for itself; --thread-level multiple gives a diagnosis",
                    false);
        patience_ns = NS_PER_S; /* for the others to print their own lines */
    }
    bool was_sent =
        watchdog.is_connected && own->answered && attempt(send_report, own, ANSWER_WITHIN_NS / 2);
    if (!was_sent)
        diagnosis_print_rank(stderr, world.rank, own);
    sleep_ns(patience_ns);
    if (was_sent)
        diagnosis_print_rank(stderr, world.rank, own);
}

static void *keep_watch(void *unused) {
    for (uint64_t expiries;;) {
        bool has_rung = read(watchdog.timer, &expiries, sizeof expiries) > 0;
        pthread_mutex_lock(&watchdog.mutex);
        if (has_rung && watchdog.deadline && now_ns() >= watchdog.deadline)
            break;
        pthread_mutex_unlock(&watchdog.mutex);
    }
    report(or_exit(calloc((size_t)world.ranks, sizeof(rank_report))));
    flush_before_abort();
    if (watchdog.is_connected)
        attempt(abort_job, NULL, ANSWER_WITHIN_NS);
    _exit(EXIT_FAILED_RUN);
}

void watchdog_start(void) {
    pthread_t thread;
    watchdog.is_connected = settings.level == LEVEL_MULTIPLE && !settings_kill();
    watchdog.timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    if (watchdog.timer < 0 || pthread_create(&thread, NULL, keep_watch, NULL))
        ranks_abort("cannot start the watchdog thread");
}

void watchdog_disconnect(void) {
    watchdog_disarm();
    watchdog.is_connected = false;
}

void watchdog_arm(int64_t limit_ns, const char *activity, const row *owed, dmutex_set *locks) {
    pthread_mutex_lock(&watchdog.mutex);
    watchdog.activity = activity;
    watchdog.locks = locks;
    row_clear(&watchdog.owed);
    if (owed)
        row_merge(&watchdog.owed, owed);
    watchdog.limit_ns = limit_ns;
    watchdog.deadline = limit_ns ? now_ns() + limit_ns : 0;
    timerfd_settime(watchdog.timer, TFD_TIMER_ABSTIME,
                    &(struct itimerspec){.it_value = timespec_of(watchdog.deadline)}, NULL);
    pthread_mutex_unlock(&watchdog.mutex);
}

void watchdog_time_step(int64_t extra_ns, const char *activity, const row *owed,
                        dmutex_set *locks) {
    int64_t usual = MAX(settings.plan.timeout_ns, SHORTEST_STEP_LIMIT_NS) +
                    world.ranks * STEP_LIMIT_PER_RANK_NS;
    watchdog_arm(usual + extra_ns, activity, owed, locks);
}

void watchdog_disarm(void) {
    watchdog_arm(0, NULL, NULL, NULL);
}
