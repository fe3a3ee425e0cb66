#include "lock/base/failure.h"

#include "lock/base/envelope.h"
#include "lock/base/serial.h"
#include "mpi/quirks.h"
#include "mpi/ulfm.h"

static bool tell(const failure *self, int address) {
    const failure_notice *notice = &self->told;
    MPI_Comm comm = self->route->comm;
    int tag = route_tag(self->route, FAILURE_TAG);
    MPI_Request request;
    if (SERIALLY(MPI_Isend(notice, sizeof *notice, MPI_BYTE, address, tag, comm, &request)))
        /* It needs no request, and those may be what has run out. */
        return !MPI_Send(notice, sizeof *notice, MPI_BYTE, address, tag, comm);
    MPI_Request_free(&request);
    return true;
}

static void tell_peers(failure *self) {
    int own;
    MPI_Comm_rank(self->route->comm, &own);
    self->has_untold_peers = false;
    for (int peer = 0; peer < self->ranks; peer++) {
        int address = route_address(self->route, peer);
        if (address != own && !tell(self, address))
            self->has_untold_peers = true;
    }
}

static void stop_listening(failure *self) {
    SERIALLY(mpi_withdraw_receive(&self->listening));
    mpi_forget_request(&self->listening);
}

void failure_close(failure *self) {
    if (self->has_untold_peers)
        tell_peers(self);
    stop_listening(self);
    if (self->code)
        return;
    problem_set(&self->why, "MPI is finalised");
    self->code = DMUTEX_ERR_MPI;
}

static int first_dead_member(const route *way) {
    for (int nth = 0, address; (address = ulfm_nth_dead(way->comm, nth)) != MPI_UNDEFINED; nth++)
        if (way->members[address] != NO_MEMBER)
            return way->members[address];
    return NO_MEMBER;
}

/* MPI may report a death as another error, or before it can name the rank. It tells every rank by
 * itself, but only revoking ends a blocking call of creation. */
static bool is_death(failure *self, int code) {
    MPI_Comm comm = self->route->comm;
    int dead = first_dead_member(self->route);
    if (dead == NO_MEMBER && !error_is_mpi_death(code) && !ulfm_is_revoked(comm))
        return false;
    if (dead == NO_MEMBER)
        problem_set(&self->why, "%s", dmutex_strerror(DMUTEX_ERR_PEER_FAILED));
    else
        problem_set(&self->why, "rank %d has died: every survivor must call dmutex_set_recover",
                    self->names[dead]);
    self->code = DMUTEX_ERR_PEER_FAILED;
    if (!self->is_open)
        SERIALLY(ULFM(revoke, comm));
    return true;
}

static void raise_under_guard(failure *self, int code) {
    if (!code || self->code || (self->names && is_death(self, code)))
        return;
    self->why = *error_details();
    self->code = code;
    self->told = (failure_notice){code};
    text_append(self->told.text, sizeof self->told.text, "%s", self->why.text);
    tell_peers(self);
}

void failure_raise(failure *self, int code) {
    guard_enter(&self->guard);
    raise_under_guard(self, code);
    guard_leave(&self->guard);
}

void failure_open(failure *self, const route *way, int ranks) {
    self->route = way;
    self->ranks = ranks;
    int code =
        from_mpi(SERIALLY(MPI_Irecv(&self->heard, sizeof self->heard, MPI_BYTE, MPI_ANY_SOURCE,
                                    route_tag(way, FAILURE_TAG), way->comm, &self->listening)));
    if (code)
        self->listening = MPI_REQUEST_NULL;
    raise_under_guard(self, code);
}

void failure_reopen(failure *self, int ranks) {
    guard_enter(&self->guard);
    stop_listening(self);
    self->has_untold_peers = false;
    self->code = DMUTEX_SUCCESS;
    self->reopenings++;
    failure_open(self, self->route, ranks);
    guard_leave(&self->guard);
}

void failure_overrule(failure *self, int code) {
    guard_enter(&self->guard);
    self->why = *error_details();
    self->code = code;
    guard_leave(&self->guard);
}

void failure_listen(failure *self) {
    if (!guard_try_politely(&self->guard))
        return;
    int has_come = 0;
    MPI_Status status;
    int result =
        self->code ? MPI_SUCCESS : SERIALLY(MPI_Test(&self->listening, &has_come, &status));
    if (result) {
        raise_under_guard(self, from_mpi(result));
    } else if (has_come) {
        problem_set(&self->why, "on rank %d: %s",
                    self->names ? self->names[self->route->members[status.MPI_SOURCE]]
                                : status.MPI_SOURCE,
                    self->heard.text);
        self->code = self->heard.code;
    }
    guard_leave(&self->guard);
}

bool failure_make_survivable(failure *self, const int *names) {
    if (!pthread_key_create(&self->last_report, NULL))
        self->names = names;
    return self->names;
}

void failure_destroy(failure *self) {
    if (self->names)
        pthread_key_delete(self->last_report);
    self->names = NULL;
}

int failure_report(const failure *self) {
    int code = self->code;
    if (self->names)
        pthread_setspecific(self->last_report,
                            (void *)(intptr_t)(self->reopenings + !!code)); // NOLINT
    return fail_because(code ? code : DMUTEX_ERR_PEER_FAILED, "%s", self->why.text);
}

bool failure_was_mended(const failure *self) {
    intptr_t reported = (intptr_t)pthread_getspecific(self->last_report);
    return reported && reported <= self->reopenings && !self->code;
}

void failure_forget_report(const failure *self) {
    pthread_setspecific(self->last_report, NULL);
}
