/* Preloaded into the driver, it gives the recovery the flaw that FLAW names. */
#include <dlfcn.h>
#include <dmutex.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ORIGINAL(name)                                                                             \
    static __typeof__(name) *original;                                                             \
    if (!original)                                                                                 \
    *(void **)&original = dlsym(RTLD_NEXT, #name)

static bool has_recovered;

static bool flaw_is(const char *name) {
    const char *flaw = getenv("FLAW");
    return flaw && strstr(flaw, name);
}

int dmutex_set_recover(dmutex_set *set) {
    ORIGINAL(dmutex_set_recover);
    while (flaw_is("hangs"))
        pause();
    has_recovered = true;
    return original(set);
}

int dmutex_owner_died(dmutex *lock, int *died) {
    ORIGINAL(dmutex_owner_died);
    int code = original(lock, died);
    *died &= !flaw_is("tells-nobody");
    return code;
}

/* `counts-alone` is what a second token does. */
int dmutex_sequence(dmutex *lock, uint64_t *sequence) {
    ORIGINAL(dmutex_sequence);
    static uint64_t own_count;
    int rank;
    int code = original(lock, sequence);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (has_recovered && flaw_is("counts-alone"))
        *sequence = own_count++;
    if (rank == 0 && flaw_is("rank-0-counts-ahead"))
        *sequence += UINT64_C(1) << 60;
    return code;
}
