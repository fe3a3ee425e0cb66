/* Preloaded, it gives PAPI two real per-thread events on machines without hardware counters. They
 * count from the thread's start, since PAPI keeps only one baseline for a software event. */
#include "common/clock.h"

#include <sde_lib.h>
#include <sys/resource.h>

static long long cpu_time(void *unused) {
    return clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
}

static long long naps(void *unused) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

__attribute__((constructor)) static void offer_events(void) {
    papi_handle_t handle = papi_sde_init("thread");
    papi_sde_register_counter_cb(handle, "cpu_ns", PAPI_SDE_RO | PAPI_SDE_INSTANT,
                                 PAPI_SDE_long_long, cpu_time, NULL);
    papi_sde_register_counter_cb(handle, "naps", PAPI_SDE_RO | PAPI_SDE_INSTANT, PAPI_SDE_long_long,
                                 naps, NULL);
}
