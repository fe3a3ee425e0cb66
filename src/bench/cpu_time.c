#include "bench/cpu_time.h"

#include "common/clock.h"

#include <math.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { SCHEDSTAT_QUEUED_FIELD = 2, STAT_STEAL_FIELD = 8 };

static atomic_int stops;

static void count_stop(int signal_number) {
    stops++;
}

/* A stop cannot be caught, but its end can. */
void cpu_time_count_stops(void) {
    sigaction(SIGCONT, &(struct sigaction){.sa_handler = count_stop, .sa_flags = SA_RESTART}, NULL);
}

/* The `field`th number after `prefix`, on the first line that begins with it; or 0. */
static int64_t read_field(const char *path, const char *prefix, int field) {
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    int64_t value = 0;
    for (char line[512]; fgets(line, sizeof line, file);) {
        if (strncmp(line, prefix, strlen(prefix)) != 0)
            continue;
        char *rest = line + strlen(prefix);
        for (int i = 0; i < field; i++)
            value = strtoll(rest, &rest, 10);
        break;
    }
    fclose(file);
    return value;
}

int64_t cpu_time_stolen(int cpu) {
    short_text name = short_text_of("cpu%d ", cpu);
    return read_field("/proc/stat", name.text, STAT_STEAL_FIELD) *
           (NS_PER_S / sysconf(_SC_CLK_TCK));
}

cpu_time cpu_time_read(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    cpu_time self = {.sleeps = usage.ru_nvcsw, .stops = stops};
    self.queued_ns = read_field("/proc/thread-self/schedstat", "", SCHEDSTAT_QUEUED_FIELD);
    self.wall_ns = now_ns();
    self.thread_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    self.process_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    return self;
}

cpu_time cpu_time_since(const cpu_time *start) {
    cpu_time now = cpu_time_read();
    return (cpu_time){
        now.wall_ns - start->wall_ns,       now.thread_ns - start->thread_ns,
        now.process_ns - start->process_ns, now.queued_ns ? now.queued_ns - start->queued_ns : -1,
        now.sleeps - start->sleeps,         now.stops - start->stops};
}

/* Where sleep cannot be told from being kept waiting, nothing counts as sleep. */
static int64_t time_asleep(const cpu_time *span, int64_t stolen_ns) {
    if (!span->sleeps || span->stops || span->queued_ns < 0)
        return 0;
    int64_t asleep = span->wall_ns - span->thread_ns - span->queued_ns - stolen_ns;
    return asleep > 0 ? asleep : 0;
}

double core_share(const cpu_time *span, int64_t helpers_ns, int64_t stolen_ns) {
    int64_t got = span->thread_ns + helpers_ns + time_asleep(span, stolen_ns);
    return fmin(1, (double)got / (double)span->wall_ns);
}
