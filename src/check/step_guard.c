#include "check/step_guard.h"

#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { TICK_US = 20000, TICKS_OF_A_LOOP = 50, TICKS_OF_A_KNOWN_LOOP = 5, MOST_EVENTS = 1000 };

bool step_guard_is_on;

static sigjmp_buf way_out;
static mishap *volatile running; /* where the work's mishap goes; NULL between works */
static volatile sig_atomic_t ticks, most_ticks = TICKS_OF_A_LOOP;
static int events;

void step_guard_trip(const char *kind, const char *format, ...) {
    mishap found = {kind};
    va_list arguments;
    va_start(arguments, format);
    text_format(found.words, sizeof found.words, format, arguments);
    va_end(arguments);
    if (!running) {
        fflush(stdout);
        fprintf(stderr, "dmutex-check: %s: %s\n", kind, found.words);
        _exit(EXIT_FAILED_RUN);
    }
    *running = found;
    running = NULL;
    siglongjmp(way_out, 1);
}

/* None of these returns to the code that it interrupts, so they may call what they like. */
// NOLINTBEGIN(bugprone-signal-handler)
static void on_crash(int number) {
    if (running)
        step_guard_trip("crash", "%s", strsignal(number));
    step_guard_trip("crash",
                    "%s between two steps; a function of the plug-in's descriptor, such as "
                    "state_size or costs, has crashed, or a handler wrote outside its state",
                    strsignal(number));
}

/* The failing step is taken several times more, to find the way to it and to tell it. */
static void on_tick(int number) {
    if (!running || ++ticks < most_ticks)
        return;
    most_ticks = TICKS_OF_A_KNOWN_LOOP;
    step_guard_trip("loop", "it does not return");
}
// NOLINTEND(bugprone-signal-handler)

/* Or a plug-in that calls exit(0) would seem to have passed. */
static void on_exit_call(void) {
    if (!running)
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

void step_guard_next_step(void) {
    ticks = events = 0;
}

bool step_guard_run(void (*work)(void *context), void *context, mishap *found) {
    if (sigsetjmp(way_out, 0))
        return false;
    step_guard_next_step();
    running = found;
    work(context);
    running = NULL;
    return true;
}

void step_guard_count_event(void) {
    if (step_guard_is_on && running && ++events > MOST_EVENTS)
        step_guard_trip("loop", "it makes more than %d sends or accesses without returning",
                        MOST_EVENTS);
}
