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

/* A program may bring libdmutex 0.1 along, which lacks this function, and keeps a set's locks in
 * one array. */
#pragma weak dmutex_private_index_of

RARE static int index_in_array(const dmutex *lock) {
    dmutex_set *set = dmutex_set_of((dmutex *)lock);
    const char *first = (char *)dmutex_set_lock(set, 0), *second = (char *)dmutex_set_lock(set, 1);
    return second ? (int)(((const char *)lock - first) / (second - first)) : 0;
}

static epoch *ask_at(dmutex *lock, int mode, const call_site *site, int together) {
    if (!lock)
        return NULL;
    int index = dmutex_private_index_of ? dmutex_private_index_of(lock) : index_in_array(lock);
    lock_request request = {site, index, mode == DMUTEX_SHARED, LOCKING_EAGER};
    return epoch_ask_dmutex((uintptr_t)dmutex_set_of(lock), lock, request, together);
}

static epoch *ask(dmutex *lock, int mode, caller from) {
    return is_programs_call() ? ask_at(lock, mode, caller_site(from), 1) : NULL;
}

/* A request that does not block goes on in later calls. */
static int follow(epoch *asked, dmutex_request *const *request, bool may_grant, int code) {
    if (request && *request)
        epoch_suspend(asked, *request);
    else
        epoch_settle(asked, may_grant && !code);
    return code;
}

/* The whole call is a wait. */
static void settle_operation(epoch *asked, int code) {
    epoch_settle(asked, !code);
    if (!code)
        epoch_end(asked, true, epoch_clock_ns());
}

#define ASKS(name, mode, parameters, arguments, settle)                                            \
    FLAT int name parameters {                                                                     \
        epoch *asked = ask(lock, mode, CALLER);                                                    \
        int code = UNRECORDED(NEXT(name)(LIST arguments));                                         \
        settle;                                                                                    \
        return code;                                                                               \
    }

// clang-format off
#define IN_MODE(form, mode)                                                                        \
    ASKS(dmutex_acquire##form, mode, (dmutex *lock), (lock), epoch_settle(asked, !code))           \
    ASKS(dmutex_acquire##form##_timed, mode, (dmutex *lock, int64_t ns), (lock, ns),               \
         epoch_settle(asked, !code))                                                               \
    ASKS(dmutex_try_acquire##form, mode, (dmutex *lock, int *got), (lock, got),                    \
         epoch_settle(asked, !code && *got))                                                       \
    ASKS(dmutex_iacquire##form, mode, (dmutex *lock, dmutex_request **request), (lock, request),   \
         follow(asked, request, false, code))

IN_MODE(, DMUTEX_EXCLUSIVE)
IN_MODE(_shared, DMUTEX_SHARED)
ASKS(dmutex_apply, NEXT(dmutex_private_mode_of)(lock, id),
     (dmutex *lock, int id, const void *argument, size_t size, void *result),
     (lock, id, argument, size, result), settle_operation(asked, code))
ASKS(dmutex_post, NEXT(dmutex_private_mode_of)(lock, id),
     (dmutex *lock, int id, const void *argument, size_t size), (lock, id, argument, size),
     settle_operation(asked, code))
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

/* NULL if the call is not the program's. */
static thread_record *begin_release(void) {
    thread_record *thread = is_programs_call() ? this_thread() : NULL;
    if (thread)
        thread_enters_mpi(thread, epoch_clock_ns());
    return thread;
}

static int end_release(thread_record *thread, dmutex *const *locks, int count, int code) {
    if (!thread)
        return code;
    int64_t now = epoch_clock_ns();
    for (int i = 0; locks && i < count; i++)
        epoch_end_dmutex(locks[i], now);
    thread_leaves_mpi(thread, now);
    return code;
}

FLAT int dmutex_release(dmutex *lock) {
    thread_record *thread = begin_release();
    return end_release(thread, &lock, 1, UNRECORDED(NEXT(dmutex_release)(lock)));
}

int dmutex_release_all(dmutex *const *locks, int count) {
    thread_record *thread = begin_release();
    return end_release(thread, locks, count, UNRECORDED(NEXT(dmutex_release_all)(locks, count)));
}

int dmutex_downgrade(dmutex *lock) {
    int code = UNRECORDED(NEXT(dmutex_downgrade)(lock));
    if (!code) {
        end_release(begin_release(), &lock, 1, code);
        epoch_settle(ask(lock, DMUTEX_SHARED, CALLER), true);
    }
    return code;
}

/* ---- Requests ---- */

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
    return follow(asked, request, true, code);
}

int dmutex_wait(dmutex_request **request) {
    epoch *asked = resume(request, false);
    return follow(asked, request, true, UNRECORDED(NEXT(dmutex_wait)(request)));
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
