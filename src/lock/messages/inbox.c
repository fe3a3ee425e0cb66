#include "lock/messages/inbox.h"

#include "lock/base/error.h"
#include "lock/base/serial.h"
#include "mpi/quirks.h"

#include <limits.h>
#include <stdlib.h>

/* One by one and oldest first, since MPI_Startall promises no order. */
int inbox_tidy(inbox *self) {
    for (; self->spent && !self->copies_left; self->spent--) {
        unsigned slot = (self->taken - (unsigned)self->spent) % RECEIVE_RING;
        int result = SERIALLY(MPI_Start(&self->receives[slot]));
        if (result)
            return from_mpi(result);
    }
    return DMUTEX_SUCCESS;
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
    return inbox_tidy(self);
}

void inbox_close(inbox *self) {
    bool is_still_written = false;
    for (int i = 0; i < RECEIVE_RING; i++) {
        MPI_Request *receive = &self->receives[(self->taken + (unsigned)i) % RECEIVE_RING];
        if (i < RECEIVE_RING - self->spent)
            is_still_written |= !SERIALLY(mpi_withdraw_receive(receive));
        mpi_forget_request(receive);
    }
    if (!is_still_written)
        free(self->slots);
}

/* Only the oldest receive is tested: MPI_Testany would hand a sender's messages over in any order.
 */
static int test_ring(inbox *self, int *arrived, MPI_Status *status, unsigned *slot) {
    int code = self->spent == RECEIVE_RING ? inbox_tidy(self) : DMUTEX_SUCCESS;
    if (code)
        return code;
    *slot = self->taken % RECEIVE_RING;
    code = from_mpi(SERIALLY(MPI_Test(&self->receives[*slot], arrived, status)));
    if (!code && *arrived) {
        self->taken++;
        self->spent++;
    }
    return code;
}

static int test_by_probing(inbox *self, int *arrived, MPI_Status *status) {
    MPI_Request *receive = &self->receives[0];
    if (*receive == MPI_REQUEST_NULL) {
        MPI_Message found;
        int result = SERIALLY(MPI_Improbe(MPI_ANY_SOURCE, peers_tag(self->peers, MESSAGE_TAG),
                                          self->peers->comm, arrived, &found, status));
        if (!result && *arrived)
            result =
                SERIALLY(MPI_Imrecv(self->slots, (int)self->slot_size, MPI_BYTE, &found, receive));
        if (result || !*arrived)
            return from_mpi(result);
    }
    return from_mpi(SERIALLY(MPI_Test(receive, arrived, status)));
}

static void unpack(inbox *self, unsigned slot, const MPI_Status *status, arrival *next) {
    const envelope *header = (const envelope *)(self->slots + slot * self->slot_size);
    *next = (arrival){header, self->peers->members[status->MPI_SOURCE], header->short_size};
    if (next->size == LONG_PAYLOAD) {
        int total;
        MPI_Get_count(status, MPI_BYTE, &total);
        next->size = (size_t)total - sizeof *header;
    }
    if (header->is_repeated) {
        self->repeated = *next;
        self->copies_left = ((const repeated_message *)header)->copies - 1;
    }
}

void inbox_keep_arrival(inbox *self, const MPI_Status *status) {
    unpack(self, self->taken++ % RECEIVE_RING, status, &self->repeated);
    self->spent++;
    self->copies_left++;
}

bool inbox_has_mail(const inbox *self) {
    int has_come = self->receives[0] != MPI_REQUEST_NULL;
    return has_come ||
           SERIALLY(MPI_Iprobe(MPI_ANY_SOURCE, peers_tag(self->peers, MESSAGE_TAG),
                               self->peers->comm, &has_come, MPI_STATUS_IGNORE)) ||
           has_come;
}

int inbox_take(inbox *self, arrival *next) {
    if (self->copies_left) {
        self->copies_left--;
        self->received++;
        *next = self->repeated;
        return DMUTEX_SUCCESS;
    }
    next->envelope = NULL;
    MPI_Status status;
    int arrived = 0;
    unsigned slot = 0;
    int code = self->probes ? test_by_probing(self, &arrived, &status)
                            : test_ring(self, &arrived, &status, &slot);
    if (code || !arrived)
        return code;
    unpack(self, slot, &status, next);
    self->received++;
    return DMUTEX_SUCCESS;
}
