/* Puts, gets and atomics. */
#include "profile/peek.h"
#include "profile/wrappers.h"

static operation kind_of(MPI_Op op, bool fetches) {
    return op == MPI_NO_OP     ? OP_READ
           : op == MPI_REPLACE ? (fetches ? OP_SWAP : OP_STORE)
                               : (fetches ? OP_FETCH_AND_ADD : OP_ADD);
}

/* Arguments are looked at only after MPI has accepted them. `request` may be NULL. */
static void watch(const timed_call *call, window_access access, const MPI_Request *request,
                  const void *origin, int64_t count, MPI_Datatype type) {
    if (request) {
        own_requests.access = *request;
        own_requests.window = access.window;
    }
    if (access.target < 0) {
        watch_other_call(call);
        return;
    }
    buffer_shape shape = peek_shape(count, type);
    access.bytes = shape.bytes;
    access.has_value =
        access.kind != OP_READ && peek_value(origin, shape, call->end_ns, &access.value);
    watch_access(call, &access);
}

#define ACCESSES(function, parameters, arguments, request, how, count, type)                       \
    WRAPS(function, KIND_ONE_SIDED, parameters, arguments,                                         \
          watch(&call,                                                                             \
                (window_access){(uintptr_t)window, offset, .kind = (how), .target = target},       \
                request, origin, count, type))

/* A function, and its twin that gives a request. The lists end before the window. */
#define TWINS(function, twin, parameters, arguments, how, count, type)                             \
    ACCESSES(function, (LIST parameters, MPI_Win window), (LIST arguments, window), NULL, how,     \
             count, type);                                                                         \
    ACCESSES(twin, (LIST parameters, MPI_Win window, MPI_Request * request),                       \
             (LIST arguments, window, request), request, how, count, type)

#define TARGET(Count) int target, MPI_Aint offset, Count target_count, MPI_Datatype target_type
#define AT_TARGET target, offset, target_count, target_type

#define TRANSFERS(form, Count)                                                                     \
    TWINS(MPI_Put##form, MPI_Rput##form,                                                           \
          (const void *origin, Count count, MPI_Datatype type, TARGET(Count)),                     \
          (origin, count, type, AT_TARGET), OP_STORE, count, type);                                \
    TWINS(MPI_Get##form, MPI_Rget##form,                                                           \
          (void *origin, Count count, MPI_Datatype type, TARGET(Count)),                           \
          (origin, count, type, AT_TARGET), OP_READ, count, type);                                 \
    TWINS(MPI_Accumulate##form, MPI_Raccumulate##form,                                             \
          (const void *origin, Count count, MPI_Datatype type, TARGET(Count), MPI_Op op),          \
          (origin, count, type, AT_TARGET, op), kind_of(op, false), count, type);                  \
    TWINS(MPI_Get_accumulate##form, MPI_Rget_accumulate##form,                                     \
          (const void *origin, Count count, MPI_Datatype type, void *old, Count old_count,         \
           MPI_Datatype old_type, TARGET(Count), MPI_Op op),                                       \
          (origin, count, type, old, old_count, old_type, AT_TARGET, op), kind_of(op, true),       \
          op == MPI_NO_OP ? old_count : count, op == MPI_NO_OP ? old_type : type)

IN_BOTH_FORMS(TRANSFERS, MPI_Count);

ACCESSES(MPI_Fetch_and_op,
         (const void *origin, void *old, MPI_Datatype type, int target, MPI_Aint offset, MPI_Op op,
          MPI_Win window),
         (origin, old, type, target, offset, op, window), NULL, kind_of(op, true), 1, type);

ACCESSES(MPI_Compare_and_swap,
         (const void *origin, const void *expected, void *old, MPI_Datatype type, int target,
          MPI_Aint offset, MPI_Win window),
         (origin, expected, old, type, target, offset, window), NULL, OP_SWAP, 1, type);

/* A loop of these watches the rank's own part of the window. */
WRAPS(MPI_Win_sync, KIND_ONE_SIDED, (MPI_Win window), (window),
      watch_access(&call, &(window_access){(uintptr_t)window, SOME_OFFSET, .kind = OP_READ}));
