#include "check/step_guard.h"

#include "measure/command.h"

#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { TICK_US = 20000, TICKS_OF_A_LOOP = 50, TICKS_OF_A_KNOWN_LOOP = 5, MOST_EVENTS = 1000 };

bool step_guard_is_on;

static sigjmp_buf way_out;
static mishap found;
static volatile sig_atomic_t is_running, ticks, most_ticks = TICKS_OF_A_LOOP;
static int events;

void step_guard_trip(const char *kind, const char *words) {
    found = (mishap){kind, words};
    is_running = false;
    siglongjmp(way_out, 1);
}

/* None of these returns to the code that it interrupts, so they may call what they like. */
// NOLINTBEGIN(bugprone-signal-handler)
static void on_crash(int number) {
    if (is_running)
        step_guard_trip("crash", strsignal(number));
    problem why;
    problem_set(&why,
                "crash: %s between two steps; a function of the plug-in's descriptor, such as "
                "state_size or costs, has crashed, or a handler wrote outside its state",
                strsignal(number));
    _exit(complain(&why, EXIT_FAILED_RUN));
}

/* The failing step is taken several times more, to find the way to it and to tell it. */
static void on_tick(int number) {
    if (!is_running || ++ticks < most_ticks)
        return;
    most_ticks = TICKS_OF_A_KNOWN_LOOP;
    step_guard_trip("loop", "it does not return");
}
// NOLINTEND(bugprone-signal-handler)

/* Or a plug-in that calls exit(0) would seem to have passed. */
static void on_exit_call(void) {
    if (!is_running)
        return;
    atexit(on_exit_call);
    step_guard_trip("crash", "it calls exit");
}

void step_guard_switch_on(void) {
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
    static char spare_stack[1 << 18]; /* endless recursion leaves no other */
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    /* Unblocked, since the jump restores no mask: that would cost each step a system call. */
    struct sigaction action = {.sa_handler = on_crash,
                               .sa_flags = SA_ONSTACK | SA_NODEFER | SA_RESTART};
    for (int i = 0; i < COUNT_OF(crashes); i++)
        sigaction(crashes[i], &action, NULL);
    action.sa_handler = on_tick;
    sigaction(SIGVTALRM, &action, NULL);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, TICK_US}, {0, TICK_US}}, NULL);
    atexit(on_exit_call);
    step_guard_is_on = true;
}

bool step_guard_has_met_loop(void) {
    return most_ticks == TICKS_OF_A_KNOWN_LOOP;
}

mishap step_guard_run(guarded_work *work, struct world *now, void *context) {
    if (sigsetjmp(way_out, 0))
        return found;
    ticks = events = 0;
    is_running = step_guard_is_on;
    work(now, context);
    is_running = false;
    return (mishap){0};
}

void step_guard_count_event(void) {
    if (is_running && ++events > MOST_EVENTS)
        step_guard_trip("loop", "it makes more than 1000 sends or accesses without returning");
}
