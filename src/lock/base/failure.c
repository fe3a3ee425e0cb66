#include "lock/base/failure.h"

#include "lock/base/serial.h"
#include "mpi/quirks.h"
#include "mpi/ulfm.h"

static bool tell(const peers *all, int address) {
    const failure_notice *notice = &all->failure.told;
    int tag = peers_tag(all, FAILURE_TAG);
    MPI_Request request;
    if (SERIALLY(MPI_Isend(notice, sizeof *notice, MPI_BYTE, address, tag, all->comm, &request)))
        /* It needs no request, and those may be what has run out. */
        return !MPI_Send(notice, sizeof *notice, MPI_BYTE, address, tag, all->comm);
    MPI_Request_free(&request);
    return true;
}

static void tell_peers(peers *all) {
    for (int peer = 0; peer < all->ranks; peer++)
        if (peer != all->rank && !tell(all, all->addresses[peer]))
            all->failure.has_untold_peers = true;
}

static void stop_listening(failure *self) {
    SERIALLY(mpi_withdraw_receive(&self->listening));
    mpi_forget_request(&self->listening);
}

void failure_close(peers *all) {
    failure *self = &all->failure;
    if (self->has_untold_peers)
        tell_peers(all);
    stop_listening(self);
    if (self->code)
        return;
    problem_set(&self->why, "MPI is finalised");
    self->code = DMUTEX_ERR_MPI;
}

static int first_dead_member(const peers *all) {
    for (int nth = 0, address; (address = ulfm_nth_dead(all->comm, nth)) != MPI_UNDEFINED; nth++)
        if (all->members[address] != NO_MEMBER)
            return all->members[address];
    return NO_MEMBER;
}

/* MPI may report a death as another error, or before it can name the rank. It tells every rank by
 * itself, but only revoking ends a blocking call of creation. */
static bool raise_as_death(peers *all, int code) {
    int dead = first_dead_member(all);
    if (dead == NO_MEMBER && !error_is_mpi_death(code) && !ulfm_is_revoked(all->comm))
        return false;
    short_text who =
        dead == NO_MEMBER ? short_text_of("a rank") : short_text_of("rank %d", all->names[dead]);
    problem_set(&all->failure.why, "%s has died: every survivor must call dmutex_set_recover",
                who.text);
    all->failure.code = DMUTEX_ERR_PEER_FAILED;
    if (!all->is_open)
        SERIALLY(ULFM(revoke, all->comm));
    return true;
}

static void raise_under_guard(peers *all, int code) {
    failure *self = &all->failure;
    if (!code || self->code || (all->survives && raise_as_death(all, code)))
        return;
    self->why = *error_details();
    self->code = code;
    self->told = (failure_notice){code};
    text_append(self->told.text, sizeof self->told.text, "%s", self->why.text);
    tell_peers(all);
}

void failure_raise(peers *all, int code) {
    guard_enter(&all->failure.guard);
    raise_under_guard(all, code);
    guard_leave(&all->failure.guard);
}

void failure_open(peers *all) {
    failure *self = &all->failure;
    int result = SERIALLY(MPI_Irecv(&self->heard, sizeof self->heard, MPI_BYTE, MPI_ANY_SOURCE,
                                    peers_tag(all, FAILURE_TAG), all->comm, &self->listening));
    if (result)
        self->listening = MPI_REQUEST_NULL;
    raise_under_guard(all, from_mpi(result));
}

void failure_reopen(peers *all) {
    failure *self = &all->failure;
    guard_enter(&self->guard);
    stop_listening(self);
    self->has_untold_peers = false;
    self->code = DMUTEX_SUCCESS;
    self->reopenings++;
    failure_open(all);
    guard_leave(&self->guard);
}

void failure_overrule(peers *all, int code) {
    guard_enter(&all->failure.guard);
    all->failure.why = *error_details();
    all->failure.code = code;
    guard_leave(&all->failure.guard);
}

void failure_listen(peers *all) {
    failure *self = &all->failure;
    if (!guard_try_politely(&self->guard))
        return;
    int has_come = 0;
    MPI_Status status;
    int result =
        self->code ? MPI_SUCCESS : SERIALLY(MPI_Test(&self->listening, &has_come, &status));
    if (result) {
        raise_under_guard(all, from_mpi(result));
    } else if (has_come) {
        problem_set(&self->why, "on rank %d: %s", all->names[all->members[status.MPI_SOURCE]],
                    self->heard.text);
        self->code = self->heard.code;
    }
    guard_leave(&self->guard);
}

int failure_report(const peers *all) {
    const failure *self = &all->failure;
    int code = self->code;
    if (all->survives)
        pthread_setspecific(self->last_report,
                            (void *)(intptr_t)(self->reopenings + !!code)); // NOLINT
    return fail_because(code ? code : DMUTEX_ERR_PEER_FAILED, "%s", self->why.text);
}

bool failure_was_mended(const peers *all) {
    intptr_t reported = (intptr_t)pthread_getspecific(all->failure.last_report);
    return reported && reported <= all->failure.reopenings && !all->failure.code;
}

void failure_forget_report(const peers *all) {
    pthread_setspecific(all->failure.last_report, NULL);
}
