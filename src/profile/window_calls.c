/* Windows and their epochs. MPI gets calls with a bad argument as they are, and gives its own
 * answer. */
#include "profile/objects.h"
#include "profile/replacement.h"
#include "profile/wrappers.h"

/* ---- Windows ---- */

static int note_window(int result, const MPI_Win *window, MPI_Comm comm, caller from) {
    if (!result && is_programs_call())
        objects_add_window(*window, comm, from);
    return result;
}

#define MAKES_WINDOW(function, parameters, arguments)                                              \
    int function(LIST parameters, MPI_Win *window) {                                               \
        return TIMED(__func__, KIND_COLLECTIVE,                                                    \
                     note_window(UNRECORDED(NEXT(P##function)(LIST arguments, window)), window,    \
                                 comm, CALLER));                                                   \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define WINDOWS_WITH_MEMORY(form, Unit)                                                            \
    MAKES_WINDOW(MPI_Win_create##form,                                                             \
                 (void *base, MPI_Aint size, Unit unit, MPI_Info info, MPI_Comm comm),             \
                 (base, size, unit, info, comm));                                                  \
    MAKES_WINDOW(MPI_Win_allocate##form,                                                           \
                 (MPI_Aint size, Unit unit, MPI_Info info, MPI_Comm comm, void *base),             \
                 (size, unit, info, comm, base));                                                  \
    MAKES_WINDOW(MPI_Win_allocate_shared##form,                                                    \
                 (MPI_Aint size, Unit unit, MPI_Info info, MPI_Comm comm, void *base),             \
                 (size, unit, info, comm, base))

IN_BOTH_FORMS(WINDOWS_WITH_MEMORY, MPI_Aint);
MAKES_WINDOW(MPI_Win_create_dynamic, (MPI_Info info, MPI_Comm comm), (info, comm));

/* A served window is served wherever the call comes from: a callback of the program may lock it
 * while dmutex or MPI is running. The windows that dmutex makes for itself never become known. */
static replacement *replacement_of(const lock_object *object, int target) {
    return object && target < object->ranks && GET(is_serving) ? object->replacement : NULL;
}

static replacement *find_replacement(MPI_Win window) {
    return GET(is_serving) ? replacement_of(recorder_find_window((uintptr_t)window), 0) : NULL;
}

/* The window's attribute callbacks may free other windows, so the call is not UNRECORDED. */
static int free_window(MPI_Win *window) {
    lock_object *object = NULL;
    if (window && is_recording) {
        watch_forget((uintptr_t)*window);
        replacement_end_access(find_replacement(*window));
        object = recorder_take_out(OBJECT_WINDOW, (uintptr_t)*window);
    }
    int result = NEXT(PMPI_Win_free)(window);
    objects_finish_freeing(object, !result);
    return result;
}

int MPI_Win_free(MPI_Win *window) {
    return TIMED(__func__, KIND_COLLECTIVE, free_window(window));
}
ALSO_AS_PMPI(MPI_Win_free);

/* MPI allows no active epoch inside the passive one that a served window keeps open. */
static MPI_Win without_passive_epoch(MPI_Win window) {
    replacement_end_access(find_replacement(window));
    return window;
}

WRAPS(MPI_Win_fence, KIND_COLLECTIVE, (int assertions, MPI_Win window),
      (assertions, without_passive_epoch(window)), watch_other_call(&call));
WRAPS(MPI_Win_start, KIND_ONE_SIDED, (MPI_Group group, int assertions, MPI_Win window),
      (group, assertions, without_passive_epoch(window)), watch_other_call(&call));

/* ---- Epochs, on one target or on ALL_TARGETS ---- */

static bool may_be_programs(MPI_Win window) {
    return GET(is_recording) && (!call_depth || recorder_find_window((uintptr_t)window));
}

static int mpis_lock(int type, int target, int assertions, MPI_Win window) {
    return target == ALL_TARGETS ? NEXT(PMPI_Win_lock_all)(assertions, window)
                                 : NEXT(PMPI_Win_lock)(type, target, assertions, window);
}

static int lock(int type, int target, int assertions, MPI_Win window, caller from) {
    if (!may_be_programs(window))
        return mpis_lock(type, target, assertions, window);
    lock_request request = {caller_site(from), target, type == MPI_LOCK_SHARED,
                            assertions & MPI_MODE_NOCHECK ? LOCKING_NOCHECK : LOCKING_AUTO};
    lock_object *object;
    epoch *asked = epoch_ask_window((uintptr_t)window, request, &object);
    replacement *server = replacement_of(object, target);
    int result = server ? UNRECORDED(replacement_lock(server, request))
                        : mpis_lock(type, target, assertions, window);
    epoch_settle(asked, !result);
    return result;
}

FLAT int MPI_Win_lock(int type, int target, int assertions, MPI_Win window) {
    if (target < 0 || (type != MPI_LOCK_SHARED && type != MPI_LOCK_EXCLUSIVE))
        return NEXT(PMPI_Win_lock)(type, target, assertions, window);
    return lock(type, target, assertions, window, CALLER);
}
ALSO_AS_PMPI(MPI_Win_lock);

FLAT int MPI_Win_lock_all(int assertions, MPI_Win window) {
    return lock(MPI_LOCK_SHARED, ALL_TARGETS, assertions, window, CALLER);
}
ALSO_AS_PMPI(MPI_Win_lock_all);

static int mpis_unlock(int target, MPI_Win window) {
    return target == ALL_TARGETS ? NEXT(PMPI_Win_unlock_all)(window)
                                 : NEXT(PMPI_Win_unlock)(target, window);
}

/* If the unlock is a lazy lock's wait, that is booked before the call is watched. Otherwise it is a
 * transfer, and is booked while its epoch is still open. */
static int unlock(const timed_function *function, int target, MPI_Win window, caller from) {
    if (!may_be_programs(window))
        return mpis_unlock(target, window);
    lock_object *object;
    bool waits;
    epoch *held = epoch_leave_window((uintptr_t)window, target, &object, &waits);
    replacement *server = replacement_of(object, target);
    timed_call call = call_begin(waits ? NULL : function, from);
    int result =
        server ? UNRECORDED(replacement_unlock(server, target)) : mpis_unlock(target, window);
    if (!call_end(&call)) {
        epoch_end(held, !result, epoch_clock_ns());
    } else if (waits) {
        epoch_end(held, !result, call.end_ns);
        watch_completion(&call, (uintptr_t)window);
    } else {
        watch_completion(&call, (uintptr_t)window);
        epoch_end(held, !result, call.end_ns);
    }
    return result;
}

FLAT int MPI_Win_unlock(int target, MPI_Win window) {
    return target < 0 ? NEXT(PMPI_Win_unlock)(target, window)
                      : unlock(TIMED_FUNCTION(__func__, KIND_ONE_SIDED), target, window, CALLER);
}
ALSO_AS_PMPI(MPI_Win_unlock);

FLAT int MPI_Win_unlock_all(MPI_Win window) {
    return unlock(TIMED_FUNCTION(__func__, KIND_ONE_SIDED), ALL_TARGETS, window, CALLER);
}
ALSO_AS_PMPI(MPI_Win_unlock_all);

static int flush_all(MPI_Win window) {
    replacement *server = find_replacement(window);
    return server ? replacement_flush_all(server) : NEXT(PMPI_Win_flush_all)(window);
}

#define FLUSHES(name, parameters, is_valid, target, flush)                                         \
    FLAT int name parameters {                                                                     \
        bool waits =                                                                               \
            is_programs_call() && (is_valid) && epochs_begin_flush((uintptr_t)window, target);     \
        timed_call call =                                                                          \
            call_begin(waits ? NULL : TIMED_FUNCTION(#name, KIND_ONE_SIDED), CALLER);              \
        int result = (flush);                                                                      \
        if (waits)                                                                                 \
            epochs_end_flush();                                                                    \
        if (call_end(&call))                                                                       \
            watch_completion(&call, (uintptr_t)window);                                            \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(name)

FLUSHES(MPI_Win_flush, (int target, MPI_Win window), target >= 0, target,
        NEXT(PMPI_Win_flush)(target, window));
FLUSHES(MPI_Win_flush_local, (int target, MPI_Win window), target >= 0, target,
        NEXT(PMPI_Win_flush_local)(target, window));
FLUSHES(MPI_Win_flush_all, (MPI_Win window), true, ALL_TARGETS, flush_all(window));
FLUSHES(MPI_Win_flush_local_all, (MPI_Win window), true, ALL_TARGETS,
        NEXT(PMPI_Win_flush_local_all)(window));
