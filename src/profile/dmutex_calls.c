/* The dmutex calls that the profiler stands in for. The windows that a set makes for itself are
 * made within these calls, so they never become known, and their locks are not recorded. */
#include "profile/home_made.h"
#include "profile/objects.h"

#include <dlfcn.h>
#include <dmutex_private.h>
#include <stdlib.h>
#include <string.h>

/* ---- Sets ---- */

static void note_set(dmutex_set *set, MPI_Comm comm, const char *algorithm, int locks,
                     caller from) {
    if (!is_programs_call())
        return;
    call_depth++;
    objects_add_set(set, comm, algorithm, locks, caller_site(from));
    call_depth--;
}

int dmutex_create(MPI_Comm comm, const char *algorithm, MPI_Info info, dmutex **lock) {
    int code = UNRECORDED(NEXT(dmutex_create)(comm, algorithm, info, lock));
    if (!code)
        note_set(dmutex_set_of(*lock), comm, algorithm, 1, CALLER);
    return code;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set) {
    int code = UNRECORDED(NEXT(dmutex_set_create)(comm, algorithm, count, info, set));
    if (!code)
        note_set(*set, comm, algorithm, count, CALLER);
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

/* ---- One lock ---- */

static epoch *ask_at(dmutex *lock, int mode, const call_site *site) {
    /* The program may have brought a libdmutex of its own, which cannot tell. */
    if (!lock || !NEXT(dmutex_private_index_of))
        return NULL;
    return epoch_ask_dmutex((uintptr_t)dmutex_set_of(lock), lock,
                            (lock_request){site, .target = NEXT(dmutex_private_index_of)(lock),
                                           .is_shared = mode == DMUTEX_SHARED,
                                           .locking = LOCKING_EAGER});
}

static epoch *ask(dmutex *lock, int mode, caller from) {
    return is_programs_call() ? ask_at(lock, mode, caller_site(from)) : NULL;
}

#define ACQUIRES(name, mode, parameters, arguments, has_lock)                                      \
    int name parameters {                                                                          \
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

static epoch *leave(const dmutex *lock) {
    epoch *held = is_programs_call() ? epoch_leave_dmutex(lock) : NULL;
    if (held && own_thread)
        thread_enters_mpi(own_thread, epoch_clock_ns());
    return held;
}

static void end(epoch *held) {
    int64_t now = epoch_clock_ns();
    epoch_end(held, true, now);
    if (held && own_thread)
        thread_leaves_mpi(own_thread, now);
}

/* A release that returns an error has still given the lock up. */
int dmutex_release(dmutex *lock) {
    epoch *held = leave(lock);
    int code = UNRECORDED(NEXT(dmutex_release)(lock));
    end(held);
    return code;
}

int dmutex_downgrade(dmutex *lock) {
    int code = UNRECORDED(NEXT(dmutex_downgrade)(lock));
    if (!code) {
        end(leave(lock));
        epoch_enter(ask(lock, DMUTEX_SHARED, CALLER));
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
    if (return_address != last_address) {
        Dl_info found;
        last_address = return_address;
        last_answer = dladdr(return_address, &found) && strstr(found.dli_fname, "/dmutex/_native.");
    }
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

/* ---- Several locks ---- */

static epoch **epochs_for(dmutex *const *locks, int count) {
    return locks && count > 0 && is_programs_call() ? malloc((size_t)count * sizeof(epoch *))
                                                    : NULL;
}

static epoch **ask_all(dmutex *const *locks, const int *modes, int count, caller from) {
    epoch **asked = epochs_for(locks, count);
    const call_site *site = asked ? caller_site(from) : NULL;
    for (int i = 0; asked && i < count; i++) {
        asked[i] = ask_at(locks[i], modes ? modes[i] : DMUTEX_EXCLUSIVE, site);
        epoch_share_wait(asked[i], count);
    }
    return asked;
}

static int settle_all(epoch **asked, int count, int code) {
    for (int i = 0; asked && i < count; i++)
        epoch_settle(asked[i], !code);
    free(asked);
    return code;
}

int dmutex_acquire_all(dmutex *const *locks, int count) {
    epoch **asked = ask_all(locks, NULL, count, CALLER);
    return settle_all(asked, count, UNRECORDED(NEXT(dmutex_acquire_all)(locks, count)));
}

int dmutex_acquire_all_modes(dmutex *const *locks, const int *modes, int count) {
    epoch **asked = ask_all(locks, modes, count, CALLER);
    return settle_all(asked, count,
                      UNRECORDED(NEXT(dmutex_acquire_all_modes)(locks, modes, count)));
}

int dmutex_release_all(dmutex *const *locks, int count) {
    epoch **held = epochs_for(locks, count);
    for (int i = 0; held && i < count; i++)
        held[i] = leave(locks[i]);
    int code = UNRECORDED(NEXT(dmutex_release_all)(locks, count));
    for (int i = 0; held && i < count; i++)
        end(held[i]);
    free(held);
    return code;
}

/* ---- Calls that wait in MPI, but not for a lock ---- */

#define IS_TIMED(name, parameters, arguments)                                                      \
    int name parameters {                                                                          \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        int code = UNRECORDED(NEXT(name)(LIST arguments));                                         \
        watch_other_call(&call);                                                                   \
        return code;                                                                               \
    }

// clang-format off
IS_TIMED(dmutex_progress, (dmutex *lock), (lock))
IS_TIMED(dmutex_set_drain, (dmutex_set *set), (set))
IS_TIMED(dmutex_set_flush, (dmutex_set *set), (set))
IS_TIMED(dmutex_set_add_operation,
         (dmutex_set *set, dmutex_operation *function, int mode, size_t size, int *id),
         (set, function, mode, size, id))
IS_TIMED(dmutex_mpi_barrier, (MPI_Comm comm), (comm))
IS_TIMED(dmutex_mpi_waitall, (int count, MPI_Request *requests, MPI_Status *statuses),
         (count, requests, statuses))
// clang-format on
