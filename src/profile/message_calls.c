/* Sends, receives, and the calls that wait or poll for them. */
#include "profile/peek.h"
#include "profile/wrappers.h"

FAST_THREAD_LOCAL latest_requests own_requests;

static message_facts facts_of(int64_t count, MPI_Datatype type, int peer, int tag) {
    return (message_facts){peek_shape(count, type).bytes, tag, peer == MPI_ANY_SOURCE};
}

#define ENVELOPE(Count) Count count, MPI_Datatype type, int peer, int tag, MPI_Comm comm

#define SENDS(function, Count)                                                                     \
    WRAPS(function, KIND_MESSAGE, (const void *buffer, ENVELOPE(Count)),                           \
          (buffer, count, type, peer, tag, comm),                                                  \
          watch_send(&call, facts_of(count, type, peer, tag)))

#define POINT_TO_POINT(form, Count)                                                                \
    SENDS(MPI_Send##form, Count);                                                                  \
    SENDS(MPI_Ssend##form, Count);                                                                 \
    SENDS(MPI_Rsend##form, Count);                                                                 \
    SENDS(MPI_Bsend##form, Count);                                                                 \
    WRAPS(MPI_Isend##form, KIND_MESSAGE,                                                           \
          (const void *buffer, ENVELOPE(Count), MPI_Request *request),                             \
          (buffer, count, type, peer, tag, comm, request),                                         \
          watch_send(&call, facts_of(count, type, peer, tag)));                                    \
    WRAPS(MPI_Recv##form, KIND_MESSAGE, (void *buffer, ENVELOPE(Count), MPI_Status *status),       \
          (buffer, count, type, peer, tag, comm, status),                                          \
          watch_receive(&call, facts_of(count, type, peer, tag)));                                 \
    int MPI_Irecv##form(void *buffer, ENVELOPE(Count), MPI_Request *request) {                     \
        int result = NEXT(PMPI_Irecv##form)(buffer, count, type, peer, tag, comm, request);        \
        if (!result && thread_to_time(CALLER)) {                                                   \
            own_requests.receive = *request;                                                       \
            own_requests.message = facts_of(count, type, peer, tag);                               \
        }                                                                                          \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(MPI_Irecv##form)

IN_BOTH_FORMS(POINT_TO_POINT, MPI_Count);

WRAPS(MPI_Probe, KIND_MESSAGE, (int peer, int tag, MPI_Comm comm, MPI_Status *status),
      (peer, tag, comm, status), watch_blocking_probe(&call));

/* MPI uses a handle again, so the request is forgotten. */
static void watch_end_of(const timed_call *call, MPI_Request request) {
    bool is_real = request != MPI_REQUEST_NULL;
    if (is_real && request == own_requests.access) {
        own_requests.access = MPI_REQUEST_NULL;
        watch_completion(call, own_requests.window);
    } else if (is_real && request == own_requests.receive) {
        own_requests.receive = MPI_REQUEST_NULL;
        watch_receive(call, own_requests.message);
    } else {
        watch_other_call(call);
    }
}

int MPI_Wait(MPI_Request *request, MPI_Status *status) {
    MPI_Request awaited = request ? *request : MPI_REQUEST_NULL;
    return WATCHED(__func__, KIND_MESSAGE, NEXT(PMPI_Wait)(request, status),
                   watch_end_of(&call, awaited));
}
ALSO_AS_PMPI(MPI_Wait);

int MPI_Waitall(int count, MPI_Request *requests, MPI_Status *statuses) {
    MPI_Request awaited = count == 1 && requests ? *requests : MPI_REQUEST_NULL;
    return WATCHED(__func__, KIND_MESSAGE, NEXT(PMPI_Waitall)(count, requests, statuses),
                   watch_end_of(&call, awaited));
}
ALSO_AS_PMPI(MPI_Waitall);

int MPI_Test(MPI_Request *request, int *is_done, MPI_Status *status) {
    MPI_Request awaited = request ? *request : MPI_REQUEST_NULL;
    return WATCHED(__func__, KIND_MESSAGE, NEXT(PMPI_Test)(request, is_done, status),
                   *is_done && awaited != MPI_REQUEST_NULL ? watch_end_of(&call, awaited)
                                                           : watch_poll(&call, *is_done));
}
ALSO_AS_PMPI(MPI_Test);

#define POLLS(function, parameters, arguments)                                                     \
    WRAPS(function, KIND_MESSAGE, parameters, arguments, watch_poll(&call, *found))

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
WRAPS(MPI_Win_test, KIND_ONE_SIDED, (MPI_Win window, int *found), (window, found),
      watch_poll(&call, *found));
// clang-format on
