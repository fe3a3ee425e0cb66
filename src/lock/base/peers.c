#include "lock/base/peers.h"

#include "lock/base/serial.h"
#include "mpi/ulfm.h"

void peers_init(peers *self, MPI_Comm comm, int *storage) {
    MPI_Comm_rank(comm, &self->rank);
    MPI_Comm_size(comm, &self->ranks);
    self->own_name = self->rank;
    self->addresses = storage;
    self->members = self->addresses + self->ranks;
    self->names = self->members + self->ranks;
    self->former = self->names + self->ranks;
    self->nodes_storage = self->former + self->ranks;
    for (int rank = 0; rank < self->ranks; rank++)
        self->addresses[rank] = self->members[rank] = self->names[rank] = rank;
}

int peers_make_survivable(peers *self) {
    ulfm_outlive_broken_pipes();
    mpi_calls_are_serial = true;
    self->survives = !pthread_key_create(&self->failure.last_report, NULL);
    return self->survives ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

void peers_destroy(peers *self) {
    if (self->survives)
        pthread_key_delete(self->failure.last_report);
}
