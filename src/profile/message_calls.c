/* Sends, receives, and the calls that wait or poll for them. */
#include "profile/mpi_wrapper.h"
#include "profile/peek.h"
#include "profile/requests.h"

FAST_THREAD_LOCAL latest_requests own_requests;

static message_facts facts_of(int64_t count, MPI_Datatype type, int peer, int tag) {
    return (message_facts){peek_shape(count, type).bytes, tag, peer == MPI_ANY_SOURCE};
}

#define TRANSFERS(name, function, Buffer, Count, parameters, arguments, watch)                     \
    FLAT int function(Buffer buffer, Count count, MPI_Datatype type, int peer, int tag,            \
                      LIST parameters) {                                                           \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        int result = NEXT(P##function)(buffer, count, type, peer, tag, LIST arguments);            \
        if (result)                                                                                \
            watch_other_call(&call);                                                               \
        else if (call_end(&call))                                                                  \
            watch(&call, facts_of(count, type, peer, tag));                                        \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define SENDS(name, function, Count)                                                               \
    TRANSFERS(name, function, const void *, Count, (MPI_Comm comm), (comm), watch_send)

#define BEGINS_RECEIVE(function, Count)                                                            \
    int function(void *buffer, Count count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,   \
                 MPI_Request *request) {                                                           \
        int result = NEXT(P##function)(buffer, count, type, peer, tag, comm, request);             \
        if (!result && thread_to_time(CALLER)) {                                                   \
            own_requests.receive = *request;                                                       \
            own_requests.message = facts_of(count, type, peer, tag);                               \
        }                                                                                          \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define POINT_TO_POINT(suffix, Count)                                                              \
    SENDS(MPI_Send, MPI_Send##suffix, Count);                                                      \
    SENDS(MPI_Ssend, MPI_Ssend##suffix, Count);                                                    \
    SENDS(MPI_Rsend, MPI_Rsend##suffix, Count);                                                    \
    SENDS(MPI_Bsend, MPI_Bsend##suffix, Count);                                                    \
    TRANSFERS(MPI_Isend, MPI_Isend##suffix, const void *, Count,                                   \
              (MPI_Comm comm, MPI_Request * request), (comm, request), watch_send);                \
    TRANSFERS(MPI_Recv, MPI_Recv##suffix, void *, Count, (MPI_Comm comm, MPI_Status * status),     \
              (comm, status), watch_receive);                                                      \
    BEGINS_RECEIVE(MPI_Irecv##suffix, Count)

POINT_TO_POINT(, int);
#if MPI_VERSION >= 4
POINT_TO_POINT(_c, MPI_Count);
#endif

int MPI_Probe(int peer, int tag, MPI_Comm comm, MPI_Status *status) {
    timed_call call = call_begin(CALL_MPI_Probe, CALLER);
    int result = NEXT(PMPI_Probe)(peer, tag, comm, status);
    if (call_end(&call))
        watch_blocking_probe(&call);
    return result;
}
ALSO_AS_PMPI(MPI_Probe);

/* MPI uses a handle again, so the request is forgotten. */
static void watch_end_of(timed_call *call, MPI_Request request) {
    bool is_real = request != MPI_REQUEST_NULL;
    if (is_real && request == own_requests.access && call_end(call)) {
        own_requests.access = MPI_REQUEST_NULL;
        watch_completion(call, own_requests.window, false);
    } else if (is_real && request == own_requests.receive && call_end(call)) {
        own_requests.receive = MPI_REQUEST_NULL;
        watch_receive(call, own_requests.message);
    } else {
        watch_other_call(call);
    }
}

int MPI_Wait(MPI_Request *request, MPI_Status *status) {
    MPI_Request awaited = request ? *request : MPI_REQUEST_NULL;
    timed_call call = call_begin(CALL_MPI_Wait, CALLER);
    int result = NEXT(PMPI_Wait)(request, status);
    watch_end_of(&call, awaited);
    return result;
}
ALSO_AS_PMPI(MPI_Wait);

int MPI_Waitall(int count, MPI_Request *requests, MPI_Status *statuses) {
    MPI_Request awaited = count == 1 && requests ? *requests : MPI_REQUEST_NULL;
    timed_call call = call_begin(CALL_MPI_Waitall, CALLER);
    int result = NEXT(PMPI_Waitall)(count, requests, statuses);
    watch_end_of(&call, awaited);
    return result;
}
ALSO_AS_PMPI(MPI_Waitall);

int MPI_Test(MPI_Request *request, int *is_done, MPI_Status *status) {
    MPI_Request awaited = request ? *request : MPI_REQUEST_NULL;
    timed_call call = call_begin(CALL_MPI_Test, CALLER);
    int result = NEXT(PMPI_Test)(request, is_done, status);
    if (result || !*is_done || awaited == MPI_REQUEST_NULL)
        watch_poll(&call, result || *is_done);
    else
        watch_end_of(&call, awaited);
    return result;
}
ALSO_AS_PMPI(MPI_Test);

#define POLLS(name, parameters, arguments)                                                         \
    FLAT int name parameters {                                                                     \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        int result = NEXT(P##name)(LIST arguments);                                                \
        watch_poll(&call, result || *found);                                                       \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(name)

// clang-format off
POLLS(MPI_Iprobe, (int peer, int tag, MPI_Comm comm, int *found, MPI_Status *status),
      (peer, tag, comm, found, status));
POLLS(MPI_Improbe,
      (int peer, int tag, MPI_Comm comm, int *found, MPI_Message *match, MPI_Status *status),
      (peer, tag, comm, found, match, status));
POLLS(MPI_Testany, (int count, MPI_Request *requests, int *index, int *found, MPI_Status *status),
      (count, requests, index, found, status));
POLLS(MPI_Testall, (int count, MPI_Request *requests, int *found, MPI_Status *statuses),
      (count, requests, found, statuses));
POLLS(MPI_Testsome,
      (int count, MPI_Request *requests, int *found, int *indices, MPI_Status *statuses),
      (count, requests, found, indices, statuses));
POLLS(MPI_Request_get_status, (MPI_Request request, int *found, MPI_Status *status),
      (request, found, status));
POLLS(MPI_Win_test, (MPI_Win window, int *found), (window, found));
// clang-format on
