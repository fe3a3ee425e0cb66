/* Preloaded into the driver, it makes a lock that overlaps its readers into one with the flaw that
 * FLAW names. Each flaw leaves the writers' sequence numbers intact. With OVERSLEEPS set, every
 * rank but 0 wakes late from each sleep, as on a busy machine. */
#include "common/clock.h"

#include <dlfcn.h>
#include <dmutex.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define ORIGINAL(name)                                                                             \
    static __typeof__(name) *original;                                                             \
    if (!original)                                                                                 \
    *(void **)&original = dlsym(RTLD_NEXT, #name)

static bool is_reading, has_let_go;
static uint64_t number;
static _Thread_local int rank; /* known only to the thread that takes locks */

static bool flaw_is(const char *name) {
    const char *flaw = getenv("FLAW");
    return flaw && !strcmp(flaw, name);
}

int dmutex_readers_overlap(dmutex *lock, int *overlap) {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    *overlap = 1;
    return DMUTEX_SUCCESS;
}

int dmutex_acquire_shared(dmutex *lock) {
    ORIGINAL(dmutex_acquire_shared);
    if (flaw_is("waits-for-no-writer")) {
        is_reading = has_let_go = true;
        number = UINT64_MAX; /* so that no number gives it away */
        return DMUTEX_SUCCESS;
    }
    int code = original(lock);
    if (!code && !flaw_is("stale-number"))
        dmutex_sequence(lock, &number);
    is_reading = true;
    return code;
}

int dmutex_sequence(dmutex *lock, uint64_t *sequence) {
    ORIGINAL(dmutex_sequence);
    if (!is_reading)
        return original(lock, sequence);
    *sequence = number;
    return DMUTEX_SUCCESS;
}

int dmutex_release(dmutex *lock) {
    ORIGINAL(dmutex_release);
    int code = has_let_go ? DMUTEX_SUCCESS : original(lock);
    is_reading = has_let_go = false;
    return code;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
int nanosleep(const struct timespec *span, struct timespec *left) {
    struct timespec longer = timespec_of(8 * NS_PER_MS);
    bool is_late = rank && getenv("OVERSLEEPS");
    return clock_nanosleep(CLOCK_MONOTONIC, 0, is_late ? &longer : span, left) ? -1 : 0;
}
