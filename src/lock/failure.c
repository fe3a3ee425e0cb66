#include "lock/failure.h"

#include "lock/envelope.h"
#include "mpi/quirks.h"

void failure_open(failure *self, MPI_Comm comm) {
    self->comm = comm;
    int code = from_mpi(MPI_Irecv(&self->heard, sizeof self->heard, MPI_BYTE, MPI_ANY_SOURCE,
                                  FAILURE_TAG, comm, &self->listening));
    if (code)
        self->listening = MPI_REQUEST_NULL;
    failure_raise(self, code);
}

static bool tell(const failure *self, int peer) {
    const failure_notice *notice = &self->told;
    MPI_Request request;
    if (MPI_Isend(notice, sizeof *notice, MPI_BYTE, peer, FAILURE_TAG, self->comm, &request))
        /* It needs no request, and those may be what has run out. */
        return !MPI_Send(notice, sizeof *notice, MPI_BYTE, peer, FAILURE_TAG, self->comm);
    MPI_Request_free(&request);
    return true;
}

static void tell_peers(failure *self) {
    int rank;
    int ranks;
    MPI_Comm_rank(self->comm, &rank);
    MPI_Comm_size(self->comm, &ranks);
    self->has_untold_peers = false;
    for (int peer = 0; peer < ranks; peer++)
        if (peer != rank && !tell(self, peer))
            self->has_untold_peers = true;
}

void failure_close(failure *self) {
    if (self->has_untold_peers)
        tell_peers(self);
    mpi_withdraw_receive(&self->listening);
    if (self->listening != MPI_REQUEST_NULL)
        MPI_Request_free(&self->listening);
    if (self->code)
        return;
    problem_set(&self->why, "MPI is finalised");
    self->code = DMUTEX_ERR_MPI;
}

void failure_raise(failure *self, int code) {
    guard_enter(&self->guard);
    if (code && !self->code) {
        self->why = *error_details();
        self->code = self->told.code = code;
        text_append(self->told.text, sizeof self->told.text, "%s", self->why.text);
        tell_peers(self);
    }
    guard_leave(&self->guard);
}

void failure_listen(failure *self) {
    if (!guard_try_politely(&self->guard))
        return;
    int has_come = 0;
    MPI_Status status;
    int result = self->code ? MPI_SUCCESS : MPI_Test(&self->listening, &has_come, &status);
    if (has_come && !result) {
        problem_set(&self->why, "on rank %d: %s", status.MPI_SOURCE, self->heard.text);
        self->code = self->heard.code;
    }
    guard_leave(&self->guard);
    if (result)
        failure_raise(self, from_mpi(result));
}
