/* A first-in, first-out queue of ranks within an algorithm's state. */
#pragma once

#include "algos/protocol.h"

/* Starts zeroed but for `capacity`. Its slots are an array of that many, kept by the caller. */
typedef struct rank_queue {
    int32_t capacity;
    int32_t head;
    int32_t length;
} rank_queue;

static inline void rank_queue_push(rank_queue *queue, int32_t *slots, protocol_env *env, int rank) {
    bool has_room = queue->length < queue->capacity;
    PROTOCOL_EXPECT(env, has_room);
    if (!has_room)
        return;
    int tail = queue->head + queue->length++;
    slots[tail < queue->capacity ? tail : tail - queue->capacity] = rank;
}

/* Leaves no trace of the rank, which would make equal states differ in the checker. */
static inline int rank_queue_pop(rank_queue *queue, int32_t *slots) {
    int rank = slots[queue->head];
    slots[queue->head++] = 0;
    if (--queue->length == 0 || queue->head == queue->capacity)
        queue->head = 0;
    return rank;
}

static inline void rank_queue_describe(const rank_queue *queue, const int32_t *slots,
                                       description *out) {
    for (int i = 0; i < queue->length; i++)
        describe_item(out, "queue", true, "%d", slots[(queue->head + i) % queue->capacity]);
}
