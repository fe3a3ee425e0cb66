/* automatic single|multiple [OPTIONS]...
 * Prints what `auto` chooses with each set of options, or why it cannot, and holds it to what it
 * promises with any choice. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

static atomic_int *stage;
static int windows_made;
static bool windows_fail;

int MPI_Win_allocate(MPI_Aint size, int unit, MPI_Info info, MPI_Comm comm, void *base,
                     MPI_Win *window) {
    windows_made += size > 1;
    return windows_fail ? MPI_ERR_NO_MEM : PMPI_Win_allocate(size, unit, info, comm, base, window);
}

/* Outside the library. Where atomics wait for their target, no lock in a window can do without MPI.
 */
static void await_stage(int awaited) {
    MPI_Request never;
    MPI_Irecv(NULL, 0, MPI_BYTE, rank, 0, MPI_COMM_WORLD, &never);
    for (int done; *stage < awaited; sched_yield())
        MPI_Test(&never, &done, MPI_STATUS_IGNORE);
    MPI_Cancel(&never);
    MPI_Wait(&never, MPI_STATUS_IGNORE);
}

static void enter_as_number(dmutex *lock, uint64_t expected) {
    uint64_t sequence;
    OK(dmutex_acquire(lock));
    OK(dmutex_sequence(lock, &sequence));
    CHECK(sequence == expected);
    OK(dmutex_release(lock));
}

/* All ranks but the holder and one more ask, give up, and stay away from the library. */
static void abandoned_requests_block_nobody(dmutex *lock) {
    for (int holder = 0; holder < ranks; holder++) {
        int patient = (holder + 1 + holder % 2) % ranks;
        if (rank == holder)
            OK(dmutex_acquire(lock));
        *stage = 0;
        barrier();
        dmutex_request *request;
        if (rank != holder) {
            CHECK(dmutex_acquire_timed(lock, 100 * NS_PER_US) == DMUTEX_ERR_TIMEOUT);
            OK(dmutex_iacquire(lock, &request));
            OK(dmutex_cancel(&request));
        }
        ++*stage;
        await_stage(ranks);
        if (rank == holder)
            OK(dmutex_release(lock));
        if (rank == patient) {
            enter_as_number(lock, 2 * (uint64_t)holder + 1);
            ++*stage;
        }
        await_stage(ranks + 1);
        barrier();
    }
}

static void nothing(void *unused) {}

static void try_options(const char *options) {
    dmutex *lock;
    if (create_lock("auto", options, &lock)) {
        if (rank == 0)
            printf("refused: %s\n", dmutex_last_error());
        return;
    }
    dmutex_choice choice;
    OK(dmutex_set_get_choice(dmutex_set_of(lock), &choice));
    if (rank == 0)
        printf("chose: %s, thread=%d, since %s\n", choice.parts, choice.has_thread, choice.reason);
    CHECK(choice.has_thread == !dmutex_on_progress_thread(nothing, NULL));
    abandoned_requests_block_nobody(lock);

    /* The second makes no window for a probe, unless the first could not. */
    windows_made = 0;
    dmutex *second = new_lock("auto", options);
    CHECK(windows_made == (strstr(choice.parts, "mcs") || strstr(choice.reason, "no window")));
    OK(dmutex_free(&second));
    OK(dmutex_free(&lock));
}

/* Another lock's thread must not make the atomics look unattended. */
static void probe_beside_a_busy_thread(void) {
    dmutex *busy = new_lock("naimi-trehel", "progress=dedicated");
    dmutex *lock = new_lock("auto", "group=1");
    OK(dmutex_free(&lock));
    OK(dmutex_free(&busy));
}

/* Whether creation tries the probe's window, and finds that none can be made. */
static bool probes_in_vain(const char *options) {
    windows_fail = true;
    windows_made = 0;
    dmutex *lock;
    int code = create_lock("auto", options, &lock);
    windows_fail = false;
    if (!code)
        OK(dmutex_free(&lock));
    return windows_made == 1 && (!code || code == DMUTEX_ERR_THREAD_LEVEL);
}

static void probe_minds_hints_and_forgets_failures(void) {
    dmutex *lock;
    if (!create_lock("auto", "group=1", &lock))
        OK(dmutex_free(&lock));
    CHECK(probes_in_vain("group=1 window_accumulate_ordering=rar"));
    CHECK(probes_in_vain("group=1 window_accumulate_ordering=rar"));
}

int main(int argc, char **argv) {
    bool has_threads = argc > 1 && !strcmp(argv[1], "multiple");
    harness_start(has_threads ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE);
    stage = shared_memory(sizeof *stage);
    if (has_threads)
        probe_beside_a_busy_thread();
    probe_minds_hints_and_forgets_failures();
    for (int i = 2; i < argc; i++)
        try_options(argv[i]);
    return harness_finish();
}
