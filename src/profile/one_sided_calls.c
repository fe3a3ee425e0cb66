/* Puts, gets and atomics. */
#include "profile/home_made.h"
#include "profile/mpi_wrapper.h"
#include "profile/peek.h"
#include "profile/requests.h"

static operation kind_of(MPI_Op op, bool fetches) {
    return op == MPI_NO_OP     ? OP_READ
           : op == MPI_REPLACE ? (fetches ? OP_SWAP : OP_STORE)
                               : (fetches ? OP_FETCH_AND_ADD : OP_ADD);
}

/* Arguments are looked at only after MPI has accepted them. */
static inline int watch(timed_call *call, int result, window_access access, const void *origin,
                        int64_t count, MPI_Datatype type) {
    if (result || access.target < 0) {
        watch_other_call(call);
    } else if (call_end(call)) {
        buffer_shape shape = peek_shape(count, type);
        access.bytes = shape.bytes;
        access.has_value =
            access.kind != OP_READ && peek_value(origin, shape, call->end_ns, &access.value);
        watch_access(call, &access);
    }
    return result;
}

#define ACCESSES(name, function, parameters, arguments, how, origin, count, type, request)         \
    FLAT int function parameters {                                                                 \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        int code = NEXT(P##function)(LIST arguments);                                              \
        requests_note_access(&call, code ? NULL : (request), (uintptr_t)window);                   \
        window_access access = {(uintptr_t)window, offset, .kind = (how), .target = target};       \
        return watch(&call, code, access, origin, count, type);                                    \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define TARGET(Count) int target, MPI_Aint offset, Count target_count, MPI_Datatype target_type
#define AT_TARGET target, offset, target_count, target_type
#define BLOCKING_PARAMETERS MPI_Win window
#define BLOCKING_ARGUMENTS window
#define BLOCKING_REQUEST NULL
#define REQUESTING_PARAMETERS MPI_Win window, MPI_Request *request
#define REQUESTING_ARGUMENTS window, request
#define REQUESTING_REQUEST request

#define MOVES(name, function, Count, Buffer, how, form)                                            \
    ACCESSES(name, function,                                                                       \
             (Buffer origin, Count count, MPI_Datatype type, TARGET(Count), form##_PARAMETERS),    \
             (origin, count, type, AT_TARGET, form##_ARGUMENTS), how, origin, count, type,         \
             form##_REQUEST)

#define ACCUMULATES(name, function, Count, form)                                                   \
    ACCESSES(name, function,                                                                       \
             (const void *origin, Count count, MPI_Datatype type, TARGET(Count), MPI_Op op,        \
              form##_PARAMETERS),                                                                  \
             (origin, count, type, AT_TARGET, op, form##_ARGUMENTS), kind_of(op, false), origin,   \
             count, type, form##_REQUEST)

#define GETS_AND_ACCUMULATES(name, function, Count, form)                                          \
    ACCESSES(name, function,                                                                       \
             (const void *origin, Count count, MPI_Datatype type, void *old, Count old_count,      \
              MPI_Datatype old_type, TARGET(Count), MPI_Op op, form##_PARAMETERS),                 \
             (origin, count, type, old, old_count, old_type, AT_TARGET, op, form##_ARGUMENTS),     \
             kind_of(op, true), origin, op == MPI_NO_OP ? old_count : count,                       \
             op == MPI_NO_OP ? old_type : type, form##_REQUEST)

MOVES(MPI_Put, MPI_Put, int, const void *, OP_STORE, BLOCKING);
MOVES(MPI_Rput, MPI_Rput, int, const void *, OP_STORE, REQUESTING);
MOVES(MPI_Get, MPI_Get, int, void *, OP_READ, BLOCKING);
MOVES(MPI_Rget, MPI_Rget, int, void *, OP_READ, REQUESTING);
ACCUMULATES(MPI_Accumulate, MPI_Accumulate, int, BLOCKING);
ACCUMULATES(MPI_Raccumulate, MPI_Raccumulate, int, REQUESTING);
GETS_AND_ACCUMULATES(MPI_Get_accumulate, MPI_Get_accumulate, int, BLOCKING);
GETS_AND_ACCUMULATES(MPI_Rget_accumulate, MPI_Rget_accumulate, int, REQUESTING);
#if MPI_VERSION >= 4
MOVES(MPI_Put, MPI_Put_c, MPI_Count, const void *, OP_STORE, BLOCKING);
MOVES(MPI_Rput, MPI_Rput_c, MPI_Count, const void *, OP_STORE, REQUESTING);
MOVES(MPI_Get, MPI_Get_c, MPI_Count, void *, OP_READ, BLOCKING);
MOVES(MPI_Rget, MPI_Rget_c, MPI_Count, void *, OP_READ, REQUESTING);
ACCUMULATES(MPI_Accumulate, MPI_Accumulate_c, MPI_Count, BLOCKING);
ACCUMULATES(MPI_Raccumulate, MPI_Raccumulate_c, MPI_Count, REQUESTING);
GETS_AND_ACCUMULATES(MPI_Get_accumulate, MPI_Get_accumulate_c, MPI_Count, BLOCKING);
GETS_AND_ACCUMULATES(MPI_Rget_accumulate, MPI_Rget_accumulate_c, MPI_Count, REQUESTING);
#endif

ACCESSES(MPI_Fetch_and_op, MPI_Fetch_and_op,
         (const void *origin, void *old, MPI_Datatype type, int target, MPI_Aint offset, MPI_Op op,
          MPI_Win window),
         (origin, old, type, target, offset, op, window), kind_of(op, true), origin, 1, type, NULL);

ACCESSES(MPI_Compare_and_swap, MPI_Compare_and_swap,
         (const void *origin, const void *expected, void *old, MPI_Datatype type, int target,
          MPI_Aint offset, MPI_Win window),
         (origin, expected, old, type, target, offset, window), OP_SWAP, origin, 1, type, NULL);

/* A loop of these watches the rank's own part of the window. */
int MPI_Win_sync(MPI_Win window) {
    timed_call call = call_begin(CALL_MPI_Win_sync, CALLER);
    int result = NEXT(PMPI_Win_sync)(window);
    if (call_end(&call))
        watch_access(&call, &(window_access){(uintptr_t)window, SOME_OFFSET, .kind = OP_READ});
    return result;
}
ALSO_AS_PMPI(MPI_Win_sync);
