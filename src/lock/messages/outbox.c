#include "lock/messages/outbox.h"

#include "lock/base/error.h"
#include "lock/base/serial.h"
#include "mpi/quirks.h"

#include <stdlib.h>
#include <string.h>

/* In messages that a peer has not confirmed. An algorithm that goes on without a stopped peer must
 * leave MPICH some of the 64 cells through which a rank sends to its whole node. */
enum { ASK_AT = 256, KEEP_FROM = 512, ASK_AT_IF_REPLACEABLE = 32, KEEP_FROM_IF_REPLACEABLE = 40 };

typedef struct kept_message {
    struct kept_message *next;
    size_t size; /* of the payload */
    uint64_t copies;
    envelope header;
    unsigned char payload[];
} kept_message;

typedef struct recipient {
    int unconfirmed;
    bool is_awaited;
    MPI_Request receipt;
    kept_message *first_kept, *last_kept;
    kept_message **newest_of_lock; /* NULL until a replaceable message is kept */
    struct recipient *next_awaited;
} recipient;

int outbox_open(outbox *self, peers *all, const outbox_rules *rules) {
    *self = (outbox){.peers = all,
                     .ranks = all->ranks,
                     .rules = *rules,
                     .ask_at = rules->replaceable ? ASK_AT_IF_REPLACEABLE : ASK_AT,
                     .keep_from = rules->replaceable ? KEEP_FROM_IF_REPLACEABLE : KEEP_FROM,
                     .small.buffer_size = SMALL_MESSAGE,
                     .large.buffer_size = message_buffer_size(rules->max_payload)};
    self->recipients = calloc((size_t)self->ranks, sizeof *self->recipients);
    return self->recipients ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

static void drop_first_kept(recipient *peer) {
    kept_message *first = peer->first_kept;
    peer->first_kept = first->next;
    if (peer->newest_of_lock && peer->newest_of_lock[first->header.lock] == first)
        peer->newest_of_lock[first->header.lock] = NULL;
    free(first);
}

void outbox_close(outbox *self, bool all_were_received) {
    send_pool_close(&self->small, all_were_received);
    send_pool_close(&self->large, all_were_received);
    for (int rank = 0; self->recipients && rank < self->ranks; rank++) {
        recipient *peer = &self->recipients[rank];
        if (peer->is_awaited && (!all_were_received || MPI_Wait(&peer->receipt, MPI_STATUS_IGNORE)))
            mpi_forget_request(&peer->receipt);
        while (peer->first_kept)
            drop_first_kept(peer);
        free(peer->newest_of_lock);
    }
    free(self->recipients);
    *self = (outbox){0};
}

static void await_receipt(outbox *self, recipient *peer) {
    peer->is_awaited = true;
    peer->next_awaited = NULL;
    *(self->first_awaited ? &self->last_awaited->next_awaited : &self->first_awaited) = peer;
    self->last_awaited = peer;
}

/* A synchronous send is finished only when the peer has taken it, and so all before it. */
static int ask_for_receipt(outbox *self, int to) {
    static const envelope asking = {.type = RECEIPT_TYPE};
    recipient *peer = &self->recipients[to];
    int result = SERIALLY(MPI_Issend(&asking, sizeof asking, MPI_BYTE, self->peers->addresses[to],
                                     peers_tag(self->peers, MESSAGE_TAG), self->peers->comm,
                                     &peer->receipt));
    if (!result) {
        self->sent++;
        await_receipt(self, peer);
    }
    return from_mpi(result);
}

static int start_send(outbox *self, int to, envelope header, const void *payload, size_t size,
                      uint64_t copies) {
    size_t total = copies > 1 ? sizeof(repeated_message) : sizeof header + size;
    send_pool *pool = total <= SMALL_MESSAGE ? &self->small : &self->large;
    int code = send_pool_make_room(pool);
    if (code)
        return code;
    envelope *buffer = pool->buffers[pool->used];
    header.short_size = size < LONG_PAYLOAD ? size : LONG_PAYLOAD;
    *buffer = header;
    if (size)
        memcpy(buffer + 1, payload, size);
    if (copies > 1) {
        buffer->is_repeated = true;
        ((repeated_message *)buffer)->copies = copies;
    }
    int result = SERIALLY(MPI_Isend(buffer, (int)total, MPI_BYTE, self->peers->addresses[to],
                                    peers_tag(self->peers, MESSAGE_TAG), self->peers->comm,
                                    &pool->requests[pool->used]));
    if (result)
        return from_mpi(result);
    pool->used++;
    recipient *peer = &self->recipients[to];
    return ++peer->unconfirmed < self->ask_at || peer->is_awaited ? DMUTEX_SUCCESS
                                                                  : ask_for_receipt(self, to);
}

static int send_kept(outbox *self, recipient *peer, bool all) {
    int code = DMUTEX_SUCCESS;
    while (!code && peer->first_kept && (all || peer->unconfirmed < self->keep_from)) {
        const kept_message *first = peer->first_kept;
        code = start_send(self, (int)(peer - self->recipients), first->header, first->payload,
                          first->size, first->copies);
        drop_first_kept(peer);
    }
    return code;
}

static int keep(outbox *self, recipient *peer, envelope header, const void *payload, size_t size,
                bool is_replaceable) {
    if (is_replaceable && !peer->newest_of_lock) {
        peer->newest_of_lock = calloc((size_t)self->rules.locks, sizeof *peer->newest_of_lock);
        if (!peer->newest_of_lock)
            return fail(DMUTEX_ERR_RESOURCE);
    }
    kept_message *kept = is_replaceable ? peer->newest_of_lock[header.lock] : NULL;
    if (!kept || kept->header.type != header.type || kept->size != size) {
        kept = calloc(1, sizeof *kept + size);
        if (!kept)
            return fail(DMUTEX_ERR_RESOURCE);
        *(peer->first_kept ? &peer->last_kept->next : &peer->first_kept) = kept;
        peer->last_kept = kept;
    }
    if (peer->newest_of_lock)
        peer->newest_of_lock[header.lock] = kept;
    kept->header = header;
    kept->size = size;
    kept->copies++;
    if (size)
        memcpy(kept->payload, payload, size);
    return DMUTEX_SUCCESS;
}

/* One peer a call, in turn. */
static int look_for_receipt(outbox *self) {
    recipient *peer = self->first_awaited;
    if (!peer)
        return DMUTEX_SUCCESS;
    int has_come = 0;
    int code = from_mpi(SERIALLY(MPI_Test(&peer->receipt, &has_come, MPI_STATUS_IGNORE)));
    self->first_awaited = peer->next_awaited;
    if (code || !has_come) {
        await_receipt(self, peer);
        return code;
    }
    peer->is_awaited = false;
    peer->unconfirmed = 0;
    return send_kept(self, peer, false);
}

__attribute__((noinline)) static int send_to_slow_peer(outbox *self, int to, envelope header,
                                                       const void *payload, size_t size) {
    recipient *peer = &self->recipients[to];
    bool is_replaceable = self->rules.replaceable >> header.type & 1 && size <= REPEATED_PAYLOAD;
    bool may_wait = is_replaceable || self->rules.is_attended;
    int code = may_wait ? look_for_receipt(self) : send_kept(self, peer, true);
    if (code)
        return code;
    return may_wait && (peer->first_kept || peer->unconfirmed >= self->keep_from)
               ? keep(self, peer, header, payload, size, is_replaceable)
               : start_send(self, to, header, payload, size, 1);
}

int outbox_send(outbox *self, int to, envelope header, const void *payload, size_t size) {
    const recipient *peer = &self->recipients[to];
    self->sent++;
    return peer->first_kept || peer->unconfirmed >= self->keep_from
               ? send_to_slow_peer(self, to, header, payload, size)
               : start_send(self, to, header, payload, size, 1);
}

void outbox_heard_from(outbox *self, int rank) {
    recipient *peer = &self->recipients[rank];
    peer->unconfirmed -= peer->unconfirmed > 0;
}

int outbox_tidy(outbox *self) {
    int code = look_for_receipt(self);
    if (!code)
        code = send_pool_reclaim(&self->small);
    return code ? code : send_pool_reclaim(&self->large);
}
