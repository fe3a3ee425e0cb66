/* The MPI calls that the profiler stands in for.
 *
 * Fortran bindings call the C functions, some as MPI_ and some as PMPI_. So each function here has
 * both names, and goes on to the MPI library's PMPI_: every language is seen, and seen once. */
#include "profile/caller.h"
#include "profile/interpose.h"
#include "profile/objects.h"
#include "profile/replacement.h"
#include "profile/session.h"

#define ALSO_AS_PMPI(name) extern __typeof__(name) P##name __attribute__((alias(#name)))

/* ---- The run ---- */

int MPI_Init(int *argc, char ***argv) {
    return call_depth ? NEXT(PMPI_Init)(argc, argv)
                      : UNRECORDED(session_init_mpi(argc, argv, MPI_THREAD_SINGLE, NULL));
}
ALSO_AS_PMPI(MPI_Init);

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
    int ignored;
    return call_depth
               ? NEXT(PMPI_Init_thread)(argc, argv, required, provided)
               : UNRECORDED(session_init_mpi(argc, argv, required, provided ? provided : &ignored));
}
ALSO_AS_PMPI(MPI_Init_thread);

int MPI_Query_thread(int *provided) {
    int result = NEXT(PMPI_Query_thread)(provided);
    if (!result && !call_depth)
        *provided = session_thread_level(*provided);
    return result;
}
ALSO_AS_PMPI(MPI_Query_thread);

static int finalize(void) {
    session_end(RUN_FINISHED);
    if (atomic_exchange(&is_recording, false))
        replacement_end_all();
    return NEXT(PMPI_Finalize)();
}

int MPI_Finalize(void) {
    return UNRECORDED(finalize());
}
ALSO_AS_PMPI(MPI_Finalize);

int MPI_Abort(MPI_Comm comm, int code) {
    session_end(RUN_ABORTED);
    return NEXT(PMPI_Abort)(comm, code);
}
ALSO_AS_PMPI(MPI_Abort);

/* ---- Windows ---- */

static int note_window(int result, const MPI_Win *window, MPI_Comm comm, caller from) {
    if (result || !is_programs_call())
        return result;
    call_depth++;
    objects_add_window(*window, comm, caller_site(from));
    call_depth--;
    return result;
}

#define MAKES_WINDOW(name, parameters, arguments)                                                  \
    int name parameters {                                                                          \
        return note_window(UNRECORDED(NEXT(P##name)(LIST arguments)), window, comm, CALLER);       \
    }                                                                                              \
    ALSO_AS_PMPI(name)

#define CREATES_WINDOW(name, unit_type)                                                            \
    MAKES_WINDOW(name,                                                                             \
                 (void *base, MPI_Aint size, unit_type unit, MPI_Info info, MPI_Comm comm,         \
                  MPI_Win *window),                                                                \
                 (base, size, unit, info, comm, window))

#define ALLOCATES_WINDOW(name, unit_type)                                                          \
    MAKES_WINDOW(name,                                                                             \
                 (MPI_Aint size, unit_type unit, MPI_Info info, MPI_Comm comm, void *base,         \
                  MPI_Win *window),                                                                \
                 (size, unit, info, comm, base, window))

CREATES_WINDOW(MPI_Win_create, int);
ALLOCATES_WINDOW(MPI_Win_allocate, int);
ALLOCATES_WINDOW(MPI_Win_allocate_shared, int);
MAKES_WINDOW(MPI_Win_create_dynamic, (MPI_Info info, MPI_Comm comm, MPI_Win *window),
             (info, comm, window));
#if MPI_VERSION >= 4
CREATES_WINDOW(MPI_Win_create_c, MPI_Aint);
ALLOCATES_WINDOW(MPI_Win_allocate_c, MPI_Aint);
ALLOCATES_WINDOW(MPI_Win_allocate_shared_c, MPI_Aint);
#endif

/* The window's attribute callbacks may free other windows, so the call is not UNRECORDED. */
int MPI_Win_free(MPI_Win *window) {
    lock_object *object =
        window && is_programs_call() ? recorder_take_out(OBJECT_WINDOW, (uintptr_t)*window) : NULL;
    int result = NEXT(PMPI_Win_free)(window);
    call_depth++;
    objects_finish_freeing(object, !result);
    call_depth--;
    return result;
}
ALSO_AS_PMPI(MPI_Win_free);

/* ---- Epochs. MPI gets calls with a bad argument as they are, and gives its own answer. ---- */

static lock_request request_of(int target, bool is_shared, int assertions, caller from) {
    return (lock_request){caller_site(from), target, is_shared,
                          assertions & MPI_MODE_NOCHECK ? LOCKING_NOCHECK : LOCKING_AUTO};
}

static replacement *replacement_of(const lock_object *object, int target) {
    return object && target < object->ranks ? object->replacement : NULL;
}

static int enter_or_fail(epoch *asked, int result) {
    if (result)
        epoch_fail(asked);
    else
        epoch_enter(asked);
    return result;
}

int MPI_Win_lock(int type, int target, int assertions, MPI_Win window) {
    bool is_shared = type == MPI_LOCK_SHARED;
    if (!is_programs_call() || target < 0 || (!is_shared && type != MPI_LOCK_EXCLUSIVE))
        return NEXT(PMPI_Win_lock)(type, target, assertions, window);
    lock_object *object;
    epoch *asked = epoch_ask_window((uintptr_t)window,
                                    request_of(target, is_shared, assertions, CALLER), &object);
    replacement *server = replacement_of(object, target);
    return enter_or_fail(asked, server
                                    ? UNRECORDED(replacement_lock(server, type, target, assertions))
                                    : NEXT(PMPI_Win_lock)(type, target, assertions, window));
}
ALSO_AS_PMPI(MPI_Win_lock);

int MPI_Win_lock_all(int assertions, MPI_Win window) {
    if (!is_programs_call())
        return NEXT(PMPI_Win_lock_all)(assertions, window);
    lock_object *object;
    epoch *asked = epoch_ask_window((uintptr_t)window,
                                    request_of(ALL_TARGETS, true, assertions, CALLER), &object);
    replacement *server = replacement_of(object, ALL_TARGETS);
    return enter_or_fail(asked, server ? UNRECORDED(replacement_lock_all(server, assertions))
                                       : NEXT(PMPI_Win_lock_all)(assertions, window));
}
ALSO_AS_PMPI(MPI_Win_lock_all);

int MPI_Win_unlock(int target, MPI_Win window) {
    if (!is_programs_call() || target < 0)
        return NEXT(PMPI_Win_unlock)(target, window);
    lock_object *object;
    epoch *held = epoch_leave_window((uintptr_t)window, target, &object);
    replacement *server = replacement_of(object, target);
    int result = server ? UNRECORDED(replacement_unlock(server, target))
                        : NEXT(PMPI_Win_unlock)(target, window);
    epoch_end(held, !result);
    return result;
}
ALSO_AS_PMPI(MPI_Win_unlock);

int MPI_Win_unlock_all(MPI_Win window) {
    if (!is_programs_call())
        return NEXT(PMPI_Win_unlock_all)(window);
    lock_object *object;
    epoch *held = epoch_leave_window((uintptr_t)window, ALL_TARGETS, &object);
    replacement *server = replacement_of(object, ALL_TARGETS);
    int result =
        server ? UNRECORDED(replacement_unlock_all(server)) : NEXT(PMPI_Win_unlock_all)(window);
    epoch_end(held, !result);
    return result;
}
ALSO_AS_PMPI(MPI_Win_unlock_all);

#define FLUSHES(name, parameters, arguments, is_valid, target)                                     \
    int name parameters {                                                                          \
        bool waits =                                                                               \
            is_programs_call() && (is_valid) && epochs_begin_flush((uintptr_t)window, target);     \
        int result = NEXT(P##name)(LIST arguments);                                                \
        if (waits)                                                                                 \
            epochs_end_flush();                                                                    \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(name)

FLUSHES(MPI_Win_flush, (int target, MPI_Win window), (target, window), target >= 0, target);
FLUSHES(MPI_Win_flush_local, (int target, MPI_Win window), (target, window), target >= 0, target);
FLUSHES(MPI_Win_flush_all, (MPI_Win window), (window), true, ALL_TARGETS);
FLUSHES(MPI_Win_flush_local_all, (MPI_Win window), (window), true, ALL_TARGETS);
