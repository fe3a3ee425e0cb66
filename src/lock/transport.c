#include "lock/transport.h"

#include "lock/error.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* One tag, with the type in the envelope: MPI orders only messages that match the same receive. */
enum { TAG = 0, SMALL_MESSAGE = 64, LONG_PAYLOAD = 255, FIRST_POOL_CAPACITY = 8 };

size_t transport_slot_size(size_t max_payload) {
    return (sizeof(envelope) + max_payload + SMALL_MESSAGE - 1) / SMALL_MESSAGE * SMALL_MESSAGE;
}

/* One by one and oldest first, since MPI_Startall promises no order. */
static int post_spent_receives(transport *self) {
    for (; self->spent; self->spent--) {
        uint64_t slot = (self->received - (uint64_t)self->spent) % RECEIVE_RING;
        int result = MPI_Start(&self->receives[slot]);
        if (result)
            return from_mpi(result);
    }
    return DMUTEX_SUCCESS;
}

int transport_open(MPI_Comm comm, size_t max_payload, transport **opened) {
    transport *self = *opened = calloc(1, sizeof *self);
    if (!self)
        return fail(DMUTEX_ERR_RESOURCE);
    self->comm = comm;
    self->spent = RECEIVE_RING;
    self->small.buffer_size = SMALL_MESSAGE;
    self->large.buffer_size = self->slot_size = transport_slot_size(max_payload);
    for (int i = 0; i < RECEIVE_RING; i++)
        self->receives[i] = MPI_REQUEST_NULL;
    self->slots = self->slot_size <= INT_MAX ? malloc(RECEIVE_RING * self->slot_size) : NULL;
    if (!self->slots)
        return fail(DMUTEX_ERR_RESOURCE);
    for (int i = 0; i < RECEIVE_RING; i++) {
        int result = MPI_Recv_init(self->slots + i * self->slot_size, (int)self->slot_size,
                                   MPI_BYTE, MPI_ANY_SOURCE, TAG, comm, &self->receives[i]);
        if (result)
            return from_mpi(result);
    }
    return post_spent_receives(self);
}

static void close_pool(send_pool *pool) {
    for (int i = 0; i < pool->used; i++)
        MPI_Wait(&pool->requests[i], MPI_STATUS_IGNORE);
    for (int i = 0; i < pool->capacity; i++)
        free(pool->buffers[i]);
    free(pool->requests);
    free(pool->buffers);
    free(pool->indices);
}

void transport_close(transport *self) {
    if (!self)
        return;
    for (int i = 0; i < RECEIVE_RING; i++) {
        MPI_Request *receive = &self->receives[(self->received + (uint64_t)i) % RECEIVE_RING];
        if (i < RECEIVE_RING - self->spent) {
            MPI_Cancel(receive);
            MPI_Wait(receive, MPI_STATUS_IGNORE);
        }
        if (*receive != MPI_REQUEST_NULL)
            MPI_Request_free(receive);
    }
    close_pool(&self->small);
    close_pool(&self->large);
    free(self->slots);
    free(self);
}

static int reclaim(send_pool *pool) {
    if (!pool->used)
        return DMUTEX_SUCCESS;
    int finished;
    MPI_Status *no_statuses = MPI_STATUSES_IGNORE;
    /* Hides MPICH's magic address from GCC, which takes it for an array that is too short. */
    __asm__("" : "+r"(no_statuses));
    int result = MPI_Testsome(pool->used, pool->requests, &finished, pool->indices, no_statuses);
    for (int i = pool->used - 1; i >= 0; i--) {
        if (pool->requests[i] != MPI_REQUEST_NULL)
            continue;
        int last = --pool->used;
        void *spare = pool->buffers[i];
        pool->requests[i] = pool->requests[last];
        pool->buffers[i] = pool->buffers[last];
        pool->buffers[last] = spare;
    }
    return from_mpi(result);
}

/* The buffers themselves never move: MPI is reading them. */
static int grow(send_pool *pool) {
    size_t capacity = pool->capacity ? 2 * (size_t)pool->capacity : FIRST_POOL_CAPACITY;
    MPI_Request *requests = realloc(pool->requests, capacity * sizeof *requests);
    pool->requests = requests ? requests : pool->requests;
    void **buffers = realloc(pool->buffers, capacity * sizeof *buffers);
    pool->buffers = buffers ? buffers : pool->buffers;
    int *indices = realloc(pool->indices, capacity * sizeof *indices);
    pool->indices = indices ? indices : pool->indices;
    if (!requests || !buffers || !indices)
        return fail(DMUTEX_ERR_RESOURCE);
    for (; (size_t)pool->capacity < capacity; pool->capacity++) {
        buffers[pool->capacity] = malloc(pool->buffer_size);
        if (!buffers[pool->capacity])
            return fail(DMUTEX_ERR_RESOURCE);
    }
    return DMUTEX_SUCCESS;
}

int transport_send(transport *self, int to, const envelope *header, const void *payload,
                   size_t size) {
    size_t total = sizeof *header + size;
    send_pool *pool = total <= SMALL_MESSAGE ? &self->small : &self->large;
    if (pool->used == pool->capacity) {
        int code = reclaim(pool);
        if (!code && pool->used == pool->capacity)
            code = grow(pool);
        if (code)
            return code;
    }
    envelope *buffer = pool->buffers[pool->used];
    *buffer = *header;
    buffer->short_size = size < LONG_PAYLOAD ? size : LONG_PAYLOAD;
    if (size)
        memcpy(buffer->payload, payload, size);
    int result =
        MPI_Isend(buffer, (int)total, MPI_BYTE, to, TAG, self->comm, &pool->requests[pool->used]);
    if (result)
        return from_mpi(result);
    pool->used++;
    self->sent++;
    return DMUTEX_SUCCESS;
}

/* Only the oldest receive is tested: MPI_Testany would hand a sender's messages over in any order.
 */
int transport_receive(transport *self, arrival *next) {
    next->envelope = NULL;
    if (self->spent == RECEIVE_RING) {
        int code = post_spent_receives(self);
        if (code)
            return code;
    }
    uint64_t slot = self->received % RECEIVE_RING;
    MPI_Status status;
    int arrived;
    int result = MPI_Test(&self->receives[slot], &arrived, &status);
    if (result)
        return from_mpi(result);
    if (!arrived)
        return DMUTEX_SUCCESS;
    const envelope *header = (const envelope *)(self->slots + slot * self->slot_size);
    *next = (arrival){header, status.MPI_SOURCE, header->short_size};
    if (next->size == LONG_PAYLOAD) {
        int total;
        MPI_Get_count(&status, MPI_BYTE, &total);
        next->size = (size_t)total - sizeof *header;
    }
    self->received++;
    self->spent++;
    return DMUTEX_SUCCESS;
}

int transport_tidy(transport *self) {
    int code = post_spent_receives(self);
    if (!code)
        code = reclaim(&self->small);
    return code ? code : reclaim(&self->large);
}
