#include "lock/messages/inbox.h"

#include "lock/base/failure.h"
#include "lock/base/serial.h"
#include "mpi/quirks.h"

#include <limits.h>
#include <stdlib.h>

/* One by one and oldest first, since MPI_Startall promises no order. */
bool inbox_tidy(inbox *self) {
    for (; self->spent && !self->copies_left; self->spent--) {
        unsigned slot = (self->taken - (unsigned)self->spent) % RECEIVE_RING;
        if (!succeeds(self->peers, SERIALLY(MPI_Start(&self->receives[slot]))))
            return false;
    }
    return true;
}

int inbox_open(inbox *self, peers *all, size_t max_payload) {
    *self = (inbox){.peers = all,
                    .probes = mpi_loses_wildcard_receives(),
                    .slot_size = message_buffer_size(max_payload)};
    for (int i = 0; i < RECEIVE_RING; i++)
        self->receives[i] = MPI_REQUEST_NULL;
    self->slots = self->slot_size <= INT_MAX ? malloc(RECEIVE_RING * self->slot_size) : NULL;
    if (!self->slots)
        return fail(DMUTEX_ERR_RESOURCE);
    if (self->probes)
        return DMUTEX_SUCCESS;
    self->spent = RECEIVE_RING;
    for (int i = 0; i < RECEIVE_RING; i++) {
        int result = MPI_Recv_init(self->slots + i * self->slot_size, (int)self->slot_size,
                                   MPI_BYTE, MPI_ANY_SOURCE, peers_tag(all, MESSAGE_TAG), all->comm,
                                   &self->receives[i]);
        if (result)
            return from_mpi(result);
    }
    return inbox_tidy(self) ? DMUTEX_SUCCESS : failure_status(all);
}

void inbox_close(inbox *self) {
    bool is_still_written = false;
    for (int i = 0; self->slots && i < RECEIVE_RING; i++) {
        MPI_Request *receive = &self->receives[(self->taken + (unsigned)i) % RECEIVE_RING];
        if (i < RECEIVE_RING - self->spent)
            is_still_written |= !SERIALLY(mpi_withdraw_receive(receive));
        mpi_forget_request(receive);
    }
    if (!is_still_written)
        free(self->slots);
    *self = (inbox){0};
}

void inbox_keep_arrival(inbox *self, const MPI_Status *status) {
    const envelope *header =
        (const envelope *)(self->slots + self->taken % RECEIVE_RING * self->slot_size);
    self->latest = (arrival){header, self->peers->members[status->MPI_SOURCE], header->short_size};
    if (header->short_size == LONG_PAYLOAD) {
        int total;
        MPI_Get_count(status, MPI_BYTE, &total);
        self->latest.size = (size_t)total - sizeof *header;
    }
    self->copies_left = header->is_repeated ? ((const repeated_message *)header)->copies : 1;
    if (!self->probes) {
        self->taken++;
        self->spent++;
    }
}

bool inbox_has_mail(const inbox *self) {
    int has_come = self->receives[0] != MPI_REQUEST_NULL;
    return has_come ||
           SERIALLY(MPI_Iprobe(MPI_ANY_SOURCE, peers_tag(self->peers, MESSAGE_TAG),
                               self->peers->comm, &has_come, MPI_STATUS_IGNORE)) ||
           has_come;
}

/* Begins to receive a message that has come, if there is one. */
static bool probe(inbox *self) {
    int has_come = 0;
    MPI_Message found;
    int result = SERIALLY(MPI_Improbe(MPI_ANY_SOURCE, peers_tag(self->peers, MESSAGE_TAG),
                                      self->peers->comm, &has_come, &found, MPI_STATUS_IGNORE));
    if (!result && has_come)
        result = SERIALLY(
            MPI_Imrecv(self->slots, (int)self->slot_size, MPI_BYTE, &found, self->receives));
    return succeeds(self->peers, result) && has_come;
}

/* It tests only the oldest: MPI_Testany would hand a sender's messages over in any order. */
static bool receive(inbox *self) {
    MPI_Request *oldest = inbox_oldest_receive(self);
    bool is_posted = self->probes ? *oldest != MPI_REQUEST_NULL || probe(self)
                                  : self->spent < RECEIVE_RING || inbox_tidy(self);
    int has_come = 0;
    MPI_Status status;
    if (!is_posted || !succeeds(self->peers, SERIALLY(MPI_Test(oldest, &has_come, &status))))
        return false;
    if (has_come)
        inbox_keep_arrival(self, &status);
    return has_come;
}

const arrival *inbox_take(inbox *self) {
    while (self->copies_left || receive(self)) {
        self->copies_left--;
        self->received++;
        if (self->latest.envelope->type != RECEIPT_TYPE)
            return &self->latest;
    }
    return NULL;
}
