/* Preloaded into the driver, it gives the guarded data the flaw that FLAW names. A flaw strikes
 * once, on rank 0, and leaves exclusion and the library's sequence numbers intact. */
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

static bool has_struck;

static bool strikes(const char *name) {
    const char *flaw = getenv("FLAW");
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank || has_struck || !flaw || strcmp(flaw, name) != 0)
        return false;
    return has_struck = true;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set) {
    ORIGINAL(dmutex_set_create);
    has_struck = false;
    return original(comm, algorithm, count, info, set);
}

/* A stale record is the one from the start. */
int dmutex_data(dmutex *lock, void **data) {
    ORIGINAL(dmutex_data);
    static int64_t other[8];
    int code = original(lock, data);
    int64_t *balance = *data;
    if (strikes("loses") || (*balance && strikes("stale")))
        *data = memset(other, 0, sizeof other);
    else if (*balance && strikes("doubles"))
        *balance *= 2;
    return code;
}

int dmutex_apply(dmutex *lock, int operation, const void *argument, size_t argument_size,
                 void *result) {
    ORIGINAL(dmutex_apply);
    if (strikes("loses"))
        return DMUTEX_SUCCESS;
    if (strikes("doubles"))
        original(lock, operation, argument, argument_size, result);
    int code = original(lock, operation, argument, argument_size, result);
    bool is_read = !*(const uint64_t *)argument;
    static bool has_written;
    has_written = (has_written || !is_read) && !has_struck;
    if (is_read && *(uint64_t *)result && has_written && strikes("stale"))
        *(uint64_t *)result = 0;
    return code;
}

int dmutex_post(dmutex *lock, int operation, const void *argument, size_t argument_size) {
    ORIGINAL(dmutex_post);
    if (strikes("loses"))
        return DMUTEX_SUCCESS;
    if (strikes("doubles"))
        original(lock, operation, argument, argument_size);
    /* Another deposit of the same amount, so that neither the balance nor the count shows it. */
    uint64_t order[2];
    memcpy(order, argument, sizeof order);
    order[0] += strikes("replaces") ? 100 : 0;
    return original(lock, operation, order, argument_size);
}

int dmutex_set_flush(dmutex_set *set) {
    ORIGINAL(dmutex_set_flush);
    if (strikes("slow-flush"))
        usleep(100000);
    return original(set);
}
