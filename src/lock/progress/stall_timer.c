#include "lock/progress/stall_timer.h"

#include "common/clock.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The signal is ignored by default, and debuggers let it pass. */
enum { STALL_SIGNAL = SIGURG };

#define STALL_NS (700 * NS_PER_US)
#define ALLOWED_PER_SET_NS (5 * NS_PER_US)
#define PATIENCE_NS (50 * NS_PER_US)
#define STAND_BACK_NS (30 * NS_PER_US)

static struct {
    bool is_needed; /* for the life of the process */
    bool exists;
    timer_t timer;
    int64_t cpu_limit; /* beyond which this look was a stall */
    volatile sig_atomic_t is_running, has_progressed, has_rung;
} stall;

static void run_timer_for(int64_t ns) {
    timer_settime(stall.timer, 0, &(struct itimerspec){.it_value = timespec_of(ns)}, NULL);
}

static void on_signal(int number, siginfo_t *about, void *context) {
    if (about->si_code != SI_TIMER || about->si_value.sival_ptr != &stall || !stall.is_running)
        return;
    int callers_errno = errno;
    if (!stall.has_progressed) {
        stall.has_rung = true;
        sleep_ns(STAND_BACK_NS);
    }
    stall.has_progressed = false;
    run_timer_for(PATIENCE_NS);
    errno = callers_errno;
}

/* A handler of the program's stays. */
static bool claim_signal(void) {
    struct sigaction present;
    sigaction(STALL_SIGNAL, NULL, &present);
    if (present.sa_handler != SIG_DFL)
        return present.sa_sigaction == on_signal;
    struct sigaction own = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    return !sigaction(STALL_SIGNAL, &own, NULL);
}

static void create_timer(void) {
    struct sigevent to_this_thread = {.sigev_notify = SIGEV_THREAD_ID,
                                      .sigev_signo = STALL_SIGNAL,
                                      .sigev_value.sival_ptr = &stall,
                                      ._sigev_un._tid = (pid_t)syscall(SYS_gettid)};
    stall.exists = claim_signal() && !timer_create(CLOCK_MONOTONIC, &to_this_thread, &stall.timer);
    stall.is_needed = stall.exists;
    sigset_t ours;
    sigemptyset(&ours);
    sigaddset(&ours, STALL_SIGNAL);
    if (stall.exists)
        pthread_sigmask(SIG_UNBLOCK, &ours, NULL);
}

void stall_timer_start(void) {
    /* The program may have taken the signal since. */
    if (stall.exists && !claim_signal())
        stall_timer_close();
    if (stall.is_needed && !stall.exists)
        create_timer();
    stall.has_progressed = stall.has_rung = false;
    stall.is_running = true;
    if (stall.exists)
        run_timer_for(PATIENCE_NS);
    else
        stall.cpu_limit = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) + STALL_NS;
}

void stall_timer_note_progress(void) {
    stall.has_progressed = true;
    stall.cpu_limit += ALLOWED_PER_SET_NS;
}

void stall_timer_stop(void) {
    stall.is_running = false;
    if (stall.exists)
        run_timer_for(0);
    else
        stall.is_needed = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) > stall.cpu_limit;
}

bool stall_timer_is_needed(void) {
    return stall.is_needed;
}

bool stall_timer_has_rung(void) {
    return stall.has_rung;
}

void stall_timer_close(void) {
    if (stall.exists)
        timer_delete(stall.timer);
    stall.exists = false;
}
