#include "engine/drive/posts.h"

#include <string.h>

void posts_add(engine_lock *lock, post_batch *batch, unsigned char *bytes, int operation,
               const void *argument, size_t size) {
    *(post_header *)(bytes + batch->used) = (post_header){(uint32_t)size, operation};
    unsigned char *copy = bytes + post_argument_at(batch->used, size);
    if (size == sizeof(uint64_t)) /* the commonest, and without a call */
        memcpy(copy, argument, sizeof(uint64_t));
    else if (size)
        memcpy(copy, argument, size);
    batch->used = posts_size_with(batch, size);
    lock->has_posts = true;
}

__attribute__((noinline)) void posts_run(engine *self, engine_lock *lock) {
    unsigned char *bytes;
    post_batch *batch = self->drive->batch_of(self, lock, &bytes);
    uint64_t writes = 0;
    for (size_t at = 0; at < batch->used;) {
        post_header next = *(const post_header *)(bytes + at);
        at = post_argument_at(at, next.size);
        writes += self->drive->run(self, lock, next.operation, bytes + at, next.size);
        at += round_up_8(next.size);
    }
    memset(bytes, 0, batch->used);
    batch->used = 0;
    lock->has_posts = false;
    engine_count_sections(self, lock, writes);
    if (posts_are_sent(batch))
        engine_abandon(self, lock, &batch->courier);
    batch->courier = (engine_request){0};
}

__attribute__((noinline)) void posts_send(engine *self, engine_lock *lock) {
    post_batch *batch = self->drive->batch_of(self, lock, &(unsigned char *){0});
    if (lock->has_posts && !posts_are_sent(batch))
        engine_ask(self, lock, &batch->courier, COURIER, MODE_EXCLUSIVE,
                   engine_top(self)->calls.acquire);
}

void posts_deliver(engine *self, engine_lock *lock) {
    post_batch *batch = self->drive->batch_of(self, lock, &(unsigned char *){0});
    if (!posts_are_sent(batch) || batch->courier.result != ENGINE_GRANTED)
        return;
    batch->courier = (engine_request){0};
    engine_enter(lock, COURIER);
    posts_run(self, lock);
    engine_release(self, lock, false, engine_top(self)->calls.release);
}
