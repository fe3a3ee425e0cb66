/* Preloaded into the driver. The calls named in STALLED never return, those in FAILING fail, and
 * those in SLOWED take another millisecond. With COUNTED set, each rank says at the end how many
 * one-sided calls it made. */
#include <dlfcn.h>
#include <dmutex.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static long locks, gets_made, flushes, puts_made;

static bool is_named_in(const char *variable, const char *call) {
    const char *names = getenv(variable);
    return names && strstr(names, call);
}

static void stall_if_asked(const char *call) {
    while (is_named_in("STALLED", call))
        pause();
}

static void slow_if_asked(const char *call) {
    if (is_named_in("SLOWED", call))
        usleep(1000);
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set) {
    stall_if_asked(algorithm);
    __typeof__(dmutex_set_create) *original;
    *(void **)&original = dlsym(RTLD_NEXT, __func__);
    return original(comm, algorithm, count, info, set);
}

int dmutex_set_free(dmutex_set **set) {
    stall_if_asked(__func__);
    __typeof__(dmutex_set_free) *original;
    *(void **)&original = dlsym(RTLD_NEXT, __func__);
    return original(set);
}

int MPI_Improbe(int source, int tag, MPI_Comm comm, int *flag, MPI_Message *message,
                MPI_Status *status) {
    stall_if_asked(__func__);
    return PMPI_Improbe(source, tag, comm, flag, message, status);
}

int MPI_Abort(MPI_Comm comm, int code) {
    stall_if_asked(__func__);
    return PMPI_Abort(comm, code);
}

/* It prints the value of the hint that SHOWN_HINT names. */
int MPI_Win_allocate(MPI_Aint size, int unit, MPI_Info info, MPI_Comm comm, void *base,
                     MPI_Win *window) {
    char value[64] = "";
    int is_set = 0;
    if (getenv("SHOWN_HINT") && info != MPI_INFO_NULL)
        MPI_Info_get(info, getenv("SHOWN_HINT"), sizeof value - 1, value, &is_set);
    if (is_set)
        fprintf(stderr, "hint: %s\n", value);
    return is_named_in("FAILING", __func__)
               ? MPI_ERR_WIN
               : PMPI_Win_allocate(size, unit, info, comm, base, window);
}

int MPI_Isend(const void *from, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
              MPI_Request *request) {
    slow_if_asked(__func__);
    return PMPI_Isend(from, count, type, rank, tag, comm, request);
}

int MPI_Fetch_and_op(const void *operand, void *before, MPI_Datatype type, int rank,
                     MPI_Aint offset, MPI_Op operation, MPI_Win window) {
    slow_if_asked(__func__);
    return is_named_in("FAILING", __func__)
               ? MPI_ERR_OP
               : PMPI_Fetch_and_op(operand, before, type, rank, offset, operation, window);
}

int MPI_Win_lock(int type, int rank, int assertion, MPI_Win window) {
    locks++;
    return PMPI_Win_lock(type, rank, assertion, window);
}

int MPI_Win_flush(int rank, MPI_Win window) {
    flushes++;
    return PMPI_Win_flush(rank, window);
}

int MPI_Get(void *into, int count, MPI_Datatype type, int rank, MPI_Aint offset, int target_count,
            MPI_Datatype target_type, MPI_Win window) {
    gets_made++;
    return PMPI_Get(into, count, type, rank, offset, target_count, target_type, window);
}

int MPI_Put(const void *from, int count, MPI_Datatype type, int rank, MPI_Aint offset,
            int target_count, MPI_Datatype target_type, MPI_Win window) {
    puts_made++;
    return PMPI_Put(from, count, type, rank, offset, target_count, target_type, window);
}

int MPI_Finalize(void) {
    if (getenv("COUNTED"))
        fprintf(stderr, "calls: %ld %ld %ld %ld\n", locks, gets_made, flushes, puts_made);
    return PMPI_Finalize();
}

/* With CLAIMED_VERSION set, the driver takes its MPI library for that one. */
int MPI_Get_library_version(char *version, int *length) {
    const char *claimed = getenv("CLAIMED_VERSION");
    if (!claimed)
        return PMPI_Get_library_version(version, length);
    *length = snprintf(version, MPI_MAX_LIBRARY_VERSION_STRING, "%s", claimed);
    return MPI_SUCCESS;
}

/* That library then loses wildcard receives: these wait for a tag that nobody sends. */
static int tag_awaited(int source, int tag) {
    return source == MPI_ANY_SOURCE && getenv("CLAIMED_VERSION") ? 32767 : tag;
}

int MPI_Recv_init(void *into, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
                  MPI_Request *request) {
    return PMPI_Recv_init(into, count, type, source, tag_awaited(source, tag), comm, request);
}

int MPI_Irecv(void *into, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
              MPI_Request *request) {
    return PMPI_Irecv(into, count, type, source, tag_awaited(source, tag), comm, request);
}
