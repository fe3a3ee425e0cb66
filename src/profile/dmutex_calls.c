/* The dmutex calls that the profiler stands in for. The windows that a set makes for itself are
 * made within these calls, so they never become known, and their locks are not recorded. */
#include "profile/objects.h"
#include "profile/wrappers.h"

#include <dmutex_private.h>

/* ---- Sets ---- */

int dmutex_create(MPI_Comm comm, const char *algorithm, MPI_Info info, dmutex **lock) {
    int code = UNRECORDED(NEXT(dmutex_create)(comm, algorithm, info, lock));
    if (!code && is_programs_call())
        objects_add_set(dmutex_set_of(*lock), comm, algorithm, 1, CALLER);
    return code;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set) {
    int code = UNRECORDED(NEXT(dmutex_set_create)(comm, algorithm, count, info, set));
    if (!code && is_programs_call())
        objects_add_set(*set, comm, algorithm, count, CALLER);
    return code;
}

int dmutex_set_recover(dmutex_set *set) {
    return UNRECORDED(NEXT(dmutex_set_recover)(set));
}

static lock_object *take_out(const dmutex_set *set) {
    return is_programs_call() ? recorder_take_out(OBJECT_DMUTEX, (uintptr_t)set) : NULL;
}

int dmutex_free(dmutex **lock) {
    lock_object *object = lock ? take_out(dmutex_set_of(*lock)) : NULL;
    int code = UNRECORDED(NEXT(dmutex_free)(lock));
    objects_finish_freeing(object, object && !*lock);
    return code;
}

int dmutex_set_free(dmutex_set **set) {
    lock_object *object = set ? take_out(*set) : NULL;
    int code = UNRECORDED(NEXT(dmutex_set_free)(set));
    objects_finish_freeing(object, object && !*set);
    return code;
}

/* ---- Acquiring ---- */

static epoch *ask_at(dmutex *lock, int mode, const call_site *site, int together) {
    if (!lock)
        return NULL;
    lock_request request = {site, NEXT(dmutex_private_index_of)(lock), mode == DMUTEX_SHARED,
                            LOCKING_EAGER};
    return epoch_ask_dmutex((uintptr_t)dmutex_set_of(lock), lock, request, together);
}

static epoch *ask(dmutex *lock, int mode, caller from) {
    return is_programs_call() ? ask_at(lock, mode, caller_site(from), 1) : NULL;
}

#define ACQUIRES(name, mode, parameters, arguments, has_lock)                                      \
    FLAT int name parameters {                                                                     \
        epoch *asked = ask(lock, mode, CALLER);                                                    \
        int code = UNRECORDED(NEXT(name)(LIST arguments));                                         \
        epoch_settle(asked, !code && (has_lock));                                                  \
        return code;                                                                               \
    }

// clang-format off
ACQUIRES(dmutex_acquire, DMUTEX_EXCLUSIVE, (dmutex *lock), (lock), true)
ACQUIRES(dmutex_acquire_shared, DMUTEX_SHARED, (dmutex *lock), (lock), true)
ACQUIRES(dmutex_acquire_timed, DMUTEX_EXCLUSIVE, (dmutex *lock, int64_t ns), (lock, ns), true)
ACQUIRES(dmutex_acquire_shared_timed, DMUTEX_SHARED, (dmutex *lock, int64_t ns), (lock, ns), true)
ACQUIRES(dmutex_try_acquire, DMUTEX_EXCLUSIVE, (dmutex *lock, int *got), (lock, got), *got)
ACQUIRES(dmutex_try_acquire_shared, DMUTEX_SHARED, (dmutex *lock, int *got), (lock, got), *got)
// clang-format on

static void ask_all(dmutex *const *locks, const int *modes, int count, caller from) {
    const call_site *site = locks && is_programs_call() ? caller_site(from) : NULL;
    for (int i = 0; site && i < count; i++)
        ask_at(locks[i], modes ? modes[i] : DMUTEX_EXCLUSIVE, site, count);
}

static int settle_all(dmutex *const *locks, int count, int code) {
    for (int i = 0; locks && i < count && is_programs_call(); i++)
        epoch_settle(epoch_awaiting(locks[i]), !code);
    return code;
}

int dmutex_acquire_all(dmutex *const *locks, int count) {
    ask_all(locks, NULL, count, CALLER);
    return settle_all(locks, count, UNRECORDED(NEXT(dmutex_acquire_all)(locks, count)));
}

int dmutex_acquire_all_modes(dmutex *const *locks, const int *modes, int count) {
    ask_all(locks, modes, count, CALLER);
    return settle_all(locks, count,
                      UNRECORDED(NEXT(dmutex_acquire_all_modes)(locks, modes, count)));
}

/* ---- Releasing: a release that returns an error has still given the lock up ---- */

static void begin_release(void) {
    if (is_programs_call())
        thread_enters_mpi(this_thread(), epoch_clock_ns());
}

static int end_release(dmutex *const *locks, int count, int code) {
    if (!is_programs_call())
        return code;
    int64_t now = epoch_clock_ns();
    for (int i = 0; locks && i < count; i++)
        epoch_end_dmutex(locks[i], now);
    thread_leaves_mpi(this_thread(), now);
    return code;
}

FLAT int dmutex_release(dmutex *lock) {
    begin_release();
    return end_release(&lock, 1, UNRECORDED(NEXT(dmutex_release)(lock)));
}

int dmutex_release_all(dmutex *const *locks, int count) {
    begin_release();
    return end_release(locks, count, UNRECORDED(NEXT(dmutex_release_all)(locks, count)));
}

int dmutex_downgrade(dmutex *lock) {
    int code = UNRECORDED(NEXT(dmutex_downgrade)(lock));
    if (!code) {
        begin_release();
        end_release(&lock, 1, code);
        epoch_settle(ask(lock, DMUTEX_SHARED, CALLER), true);
    }
    return code;
}

/* ---- Operations: the whole call is a wait ---- */

static int settle_operation(epoch *asked, int code) {
    epoch_settle(asked, !code);
    if (asked && !code)
        epoch_end(asked, true, epoch_clock_ns());
    return code;
}

int dmutex_apply(dmutex *lock, int id, const void *argument, size_t size, void *result) {
    epoch *asked = ask(lock, NEXT(dmutex_private_mode_of)(lock, id), CALLER);
    return settle_operation(asked,
                            UNRECORDED(NEXT(dmutex_apply)(lock, id, argument, size, result)));
}

int dmutex_post(dmutex *lock, int id, const void *argument, size_t size) {
    epoch *asked = ask(lock, NEXT(dmutex_private_mode_of)(lock, id), CALLER);
    return settle_operation(asked, UNRECORDED(NEXT(dmutex_post)(lock, id, argument, size)));
}

/* ---- Requests ---- */

static int follow(epoch *asked, dmutex_request *const *request, bool has_lock, int code) {
    if (request && *request)
        epoch_suspend(asked, *request);
    else
        epoch_settle(asked, has_lock);
    return code;
}

int dmutex_iacquire(dmutex *lock, dmutex_request **request) {
    epoch *asked = ask(lock, DMUTEX_EXCLUSIVE, CALLER);
    return follow(asked, request, false, UNRECORDED(NEXT(dmutex_iacquire)(lock, request)));
}

int dmutex_iacquire_shared(dmutex *lock, dmutex_request **request) {
    epoch *asked = ask(lock, DMUTEX_SHARED, CALLER);
    return follow(asked, request, false, UNRECORDED(NEXT(dmutex_iacquire_shared)(lock, request)));
}

static epoch *resume(dmutex_request *const *request, bool was_idle) {
    return request && is_programs_call() ? epoch_resume(*request, was_idle) : NULL;
}

static bool is_python_binding(void *return_address) {
    static FAST_THREAD_LOCAL const void *last_address;
    static FAST_THREAD_LOCAL bool last_answer;
    if (return_address != last_address)
        last_answer = is_in_module(return_address, "/dmutex/_native.");
    last_address = return_address;
    return last_answer;
}

/* The Python binding blocks by testing in a loop, so that it can be interrupted. Unlike a program
 * that overlaps its wait with work, it uses next to no CPU time between two tests. */
int dmutex_test(dmutex_request **request, int *acquired) {
    static FAST_THREAD_LOCAL int64_t last_cpu_ns;
    bool may_be_loop = is_python_binding(__builtin_return_address(0));
    epoch *asked = resume(request, may_be_loop && clock_read_ns(CLOCK_THREAD_CPUTIME_ID) <
                                                      last_cpu_ns + MOST_WORK_IN_A_POLL_NS);
    int code = UNRECORDED(NEXT(dmutex_test)(request, acquired));
    if (may_be_loop && request && *request)
        last_cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    return follow(asked, request, !code, code);
}

int dmutex_wait(dmutex_request **request) {
    epoch *asked = resume(request, false);
    int code = UNRECORDED(NEXT(dmutex_wait)(request));
    return follow(asked, request, !code, code);
}

int dmutex_cancel(dmutex_request **request) {
    epoch *asked = resume(request, false);
    return follow(asked, request, false, UNRECORDED(NEXT(dmutex_cancel)(request)));
}

/* ---- Calls that wait in MPI, but not for a lock ---- */

#define IS_TIMED(name, kind, parameters, arguments)                                                \
    int name parameters {                                                                          \
        return TIMED(#name, kind, UNRECORDED(NEXT(name)(LIST arguments)));                         \
    }

// clang-format off
IS_TIMED(dmutex_progress, KIND_MESSAGE, (dmutex *lock), (lock))
IS_TIMED(dmutex_set_drain, KIND_COLLECTIVE, (dmutex_set *set), (set))
IS_TIMED(dmutex_set_flush, KIND_MESSAGE, (dmutex_set *set), (set))
IS_TIMED(dmutex_set_add_operation, KIND_COLLECTIVE,
         (dmutex_set *set, dmutex_operation *function, int mode, size_t size, int *id),
         (set, function, mode, size, id))
IS_TIMED(dmutex_mpi_barrier, KIND_COLLECTIVE, (MPI_Comm comm), (comm))
IS_TIMED(dmutex_mpi_waitall, KIND_MESSAGE, (int count, MPI_Request *requests, MPI_Status *statuses),
         (count, requests, statuses))
// clang-format on
