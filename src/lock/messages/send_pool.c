#include "lock/messages/send_pool.h"

#include "lock/base/error.h"
#include "lock/base/serial.h"
#include "mpi/quirks.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 8, TESTED_AT_ONCE = 32 };

/* Finished sends swap places with the last, so a range can be followed by any below it. */
static int reclaim_range(send_pool *self, int first, int end) {
    int finished;
    int indices[TESTED_AT_ONCE];
    MPI_Status *no_statuses = MPI_STATUSES_IGNORE;
    /* Hides MPICH's magic address from GCC, which takes it for an array that is too short. */
    __asm__("" : "+r"(no_statuses));
    int result = SERIALLY(
        MPI_Testsome(end - first, self->requests + first, &finished, indices, no_statuses));
    for (int i = end - 1; i >= first; i--) {
        if (self->requests[i] != MPI_REQUEST_NULL)
            continue;
        int last = --self->used;
        void *spare = self->buffers[i];
        self->requests[i] = self->requests[last];
        self->buffers[i] = self->buffers[last];
        self->buffers[last] = spare;
    }
    return from_mpi(result);
}

int send_pool_reclaim(send_pool *self) {
    if (!self->used)
        return DMUTEX_SUCCESS;
    int end =
        self->next_to_test && self->next_to_test < self->used ? self->next_to_test : self->used;
    self->next_to_test = end > TESTED_AT_ONCE ? end - TESTED_AT_ONCE : 0;
    return reclaim_range(self, self->next_to_test, end);
}

/* The buffers themselves never move: MPI is reading them. */
static int grow(send_pool *self) {
    size_t capacity = self->capacity ? 2 * (size_t)self->capacity : FIRST_CAPACITY;
    MPI_Request *requests = realloc(self->requests, capacity * sizeof *requests);
    self->requests = requests ? requests : self->requests;
    void **buffers = realloc(self->buffers, capacity * sizeof *buffers);
    self->buffers = buffers ? buffers : self->buffers;
    if (!requests || !buffers)
        return fail(DMUTEX_ERR_RESOURCE);
    for (; (size_t)self->capacity < capacity; self->capacity++) {
        buffers[self->capacity] = malloc(self->buffer_size);
        if (!buffers[self->capacity])
            return fail(DMUTEX_ERR_RESOURCE);
    }
    return DMUTEX_SUCCESS;
}

/* Half of the pool is free afterwards, so that a look at all of it stays rare. */
int send_pool_make_room(send_pool *self) {
    if (self->used < self->capacity)
        return DMUTEX_SUCCESS;
    int code = DMUTEX_SUCCESS;
    self->next_to_test = 0;
    do
        code = send_pool_reclaim(self);
    while (!code && self->next_to_test);
    return code || 2 * self->used < self->capacity ? code : grow(self);
}

void send_pool_close(send_pool *self, bool all_were_received) {
    for (int i = 0; i < self->capacity; i++) {
        if (i < self->used &&
            (!all_were_received || MPI_Wait(&self->requests[i], MPI_STATUS_IGNORE)))
            mpi_forget_request(&self->requests[i]);
        else
            free(self->buffers[i]);
    }
    free(self->requests);
    free(self->buffers);
}
