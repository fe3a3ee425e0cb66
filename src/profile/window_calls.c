/* Windows and their epochs. MPI gets calls with a bad argument as they are, and gives its own
 * answer. */
#include "profile/home_made.h"
#include "profile/mpi_wrapper.h"
#include "profile/objects.h"
#include "profile/replacement.h"

/* ---- Windows ---- */

static int note_window(timed_call *call, int result, const MPI_Win *window, MPI_Comm comm) {
    if (!result && is_programs_call()) {
        call_depth++;
        objects_add_window(*window, comm, caller_site(call->from));
        call_depth--;
    }
    watch_other_call(call);
    return result;
}

#define MAKES_WINDOW(name, function, parameters, arguments)                                        \
    int function parameters {                                                                      \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        return note_window(&call, UNRECORDED(NEXT(P##function)(LIST arguments)), window, comm);    \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define CREATES_WINDOW(name, function, Unit)                                                       \
    MAKES_WINDOW(                                                                                  \
        name, function,                                                                            \
        (void *base, MPI_Aint size, Unit unit, MPI_Info info, MPI_Comm comm, MPI_Win *window),     \
        (base, size, unit, info, comm, window))

#define ALLOCATES_WINDOW(name, function, Unit)                                                     \
    MAKES_WINDOW(                                                                                  \
        name, function,                                                                            \
        (MPI_Aint size, Unit unit, MPI_Info info, MPI_Comm comm, void *base, MPI_Win *window),     \
        (size, unit, info, comm, base, window))

CREATES_WINDOW(MPI_Win_create, MPI_Win_create, int);
ALLOCATES_WINDOW(MPI_Win_allocate, MPI_Win_allocate, int);
ALLOCATES_WINDOW(MPI_Win_allocate_shared, MPI_Win_allocate_shared, int);
MAKES_WINDOW(MPI_Win_create_dynamic, MPI_Win_create_dynamic,
             (MPI_Info info, MPI_Comm comm, MPI_Win *window), (info, comm, window));
#if MPI_VERSION >= 4
CREATES_WINDOW(MPI_Win_create, MPI_Win_create_c, MPI_Aint);
ALLOCATES_WINDOW(MPI_Win_allocate, MPI_Win_allocate_c, MPI_Aint);
ALLOCATES_WINDOW(MPI_Win_allocate_shared, MPI_Win_allocate_shared_c, MPI_Aint);
#endif

/* A served window is served wherever the call comes from: a callback of the program may lock it
 * while dmutex or MPI is running. The windows that dmutex makes for itself never become known. */
static replacement *replacement_of(const lock_object *object, int target) {
    return object && target < object->ranks && replacements_exist() ? object->replacement : NULL;
}

static replacement *find_replacement(MPI_Win window) {
    return replacements_exist() ? replacement_of(recorder_find_window((uintptr_t)window), 0) : NULL;
}

static void leave_passive_mode(MPI_Win window) {
    replacement *server = find_replacement(window);
    if (server)
        replacement_end_access(server);
}

/* The window's attribute callbacks may free other windows, so the call is not UNRECORDED. */
int MPI_Win_free(MPI_Win *window) {
    timed_call call = call_begin(CALL_MPI_Win_free, CALLER);
    lock_object *object = NULL;
    if (window && is_recording) {
        watch_forget((uintptr_t)*window);
        leave_passive_mode(*window);
        object = recorder_take_out(OBJECT_WINDOW, (uintptr_t)*window);
    }
    int result = NEXT(PMPI_Win_free)(window);
    call_depth++;
    objects_finish_freeing(object, !result);
    call_depth--;
    watch_other_call(&call);
    return result;
}
ALSO_AS_PMPI(MPI_Win_free);

#define BEGINS_ACTIVE_EPOCH(name, parameters, arguments)                                           \
    int name parameters {                                                                          \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        leave_passive_mode(window);                                                                \
        int result = NEXT(P##name)(LIST arguments);                                                \
        watch_other_call(&call);                                                                   \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(name)

BEGINS_ACTIVE_EPOCH(MPI_Win_fence, (int assertions, MPI_Win window), (assertions, window));
BEGINS_ACTIVE_EPOCH(MPI_Win_start, (MPI_Group group, int assertions, MPI_Win window),
                    (group, assertions, window));

/* ---- Epochs ---- */

static bool may_be_programs(MPI_Win window) {
    return GET(is_recording) && (!call_depth || recorder_find_window((uintptr_t)window));
}

static lock_request request_of(int target, bool is_shared, int assertions, caller from) {
    return (lock_request){caller_site(from), target, is_shared,
                          assertions & MPI_MODE_NOCHECK ? LOCKING_NOCHECK : LOCKING_AUTO};
}

static int enter_or_fail(epoch *asked, int result) {
    epoch_settle(asked, !result);
    return result;
}

FLAT int MPI_Win_lock(int type, int target, int assertions, MPI_Win window) {
    bool is_shared = type == MPI_LOCK_SHARED;
    if (target < 0 || (!is_shared && type != MPI_LOCK_EXCLUSIVE) || !may_be_programs(window))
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
    if (!may_be_programs(window))
        return NEXT(PMPI_Win_lock_all)(assertions, window);
    lock_object *object;
    epoch *asked = epoch_ask_window((uintptr_t)window,
                                    request_of(ALL_TARGETS, true, assertions, CALLER), &object);
    replacement *server = replacement_of(object, ALL_TARGETS);
    return enter_or_fail(asked, server ? UNRECORDED(replacement_lock_all(server, assertions))
                                       : NEXT(PMPI_Win_lock_all)(assertions, window));
}
ALSO_AS_PMPI(MPI_Win_lock_all);

FLAT static int unlock(call_name name, int target, MPI_Win window, caller from) {
    lock_object *object;
    bool waits;
    epoch *held = epoch_leave_window((uintptr_t)window, target, &object, &waits);
    replacement *server = replacement_of(object, target);
    timed_call call = call_begin(waits ? NO_CALL : name, from);
    int result = target == ALL_TARGETS ? (server ? UNRECORDED(replacement_unlock_all(server))
                                                 : NEXT(PMPI_Win_unlock_all)(window))
                 : server              ? UNRECORDED(replacement_unlock(server, target))
                                       : NEXT(PMPI_Win_unlock)(target, window);
    if (!call_end(&call)) {
        epoch_end(held, !result, epoch_clock_ns());
    } else if (waits) {
        epoch_end(held, !result, call.end_ns);
        watch_completion(&call, (uintptr_t)window, true);
    } else {
        watch_completion(&call, (uintptr_t)window, false);
        epoch_end(held, !result, call.end_ns);
    }
    return result;
}

int MPI_Win_unlock(int target, MPI_Win window) {
    return target < 0 || !may_be_programs(window)
               ? NEXT(PMPI_Win_unlock)(target, window)
               : unlock(CALL_MPI_Win_unlock, target, window, CALLER);
}
ALSO_AS_PMPI(MPI_Win_unlock);

int MPI_Win_unlock_all(MPI_Win window) {
    return may_be_programs(window) ? unlock(CALL_MPI_Win_unlock_all, ALL_TARGETS, window, CALLER)
                                   : NEXT(PMPI_Win_unlock_all)(window);
}
ALSO_AS_PMPI(MPI_Win_unlock_all);

static int flush_all(MPI_Win window, bool is_local) {
    replacement *server = find_replacement(window);
    return server     ? replacement_flush_all(server, is_local)
           : is_local ? NEXT(PMPI_Win_flush_local_all)(window)
                      : NEXT(PMPI_Win_flush_all)(window);
}

#define FLUSHES(name, parameters, is_valid, target, flush)                                         \
    FLAT int name parameters {                                                                     \
        bool waits =                                                                               \
            is_programs_call() && (is_valid) && epochs_begin_flush((uintptr_t)window, target);     \
        timed_call call = call_begin(waits ? NO_CALL : CALL_##name, CALLER);                       \
        int result = (flush);                                                                      \
        if (waits)                                                                                 \
            epochs_end_flush();                                                                    \
        if (call_end(&call))                                                                       \
            watch_completion(&call, (uintptr_t)window, waits);                                     \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(name)

FLUSHES(MPI_Win_flush, (int target, MPI_Win window), target >= 0, target,
        NEXT(PMPI_Win_flush)(target, window));
FLUSHES(MPI_Win_flush_local, (int target, MPI_Win window), target >= 0, target,
        NEXT(PMPI_Win_flush_local)(target, window));
FLUSHES(MPI_Win_flush_all, (MPI_Win window), true, ALL_TARGETS, flush_all(window, false));
FLUSHES(MPI_Win_flush_local_all, (MPI_Win window), true, ALL_TARGETS, flush_all(window, true));
