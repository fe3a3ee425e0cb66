/* A growable run of bytes, also used as an array. Running out of memory ends the program. */
#pragma once

#include <stddef.h>
#include <string.h>

/* Starts zeroed. */
typedef struct buffer {
    unsigned char *bytes;
    size_t size, capacity;
} buffer;

#define BUFFER_ITEMS(from, type) ((type *)(from)->bytes)
#define BUFFER_COUNT(from, type) ((from)->size / sizeof(type))

/* The body must not add to the buffer. */
#define FOR_EACH_ITEM(type, item, from)                                                            \
    for (__typeof__(type) *(item) = BUFFER_ITEMS(from, type);                                      \
         (item) && (item) < BUFFER_ITEMS(from, type) + BUFFER_COUNT(from, type); (item)++)

#define BUFFER_PUSH(onto, type, ...) (*(type *)buffer_extend(onto, sizeof(type)) = (__VA_ARGS__))

void *allocate_zeroed(size_t count, size_t size);
void buffer_reserve(buffer *self, size_t capacity);
void buffer_free(buffer *self);

/* Returns the new bytes, which are not initialised. */
static inline void *buffer_extend(buffer *self, size_t size) {
    if (self->size + size >= self->capacity)
        buffer_reserve(self, 2 * (self->size + size));
    self->size += size;
    return self->bytes + self->size - size;
}

static inline void buffer_assign(buffer *self, const void *bytes, size_t size) {
    self->size = 0;
    memcpy(buffer_extend(self, size), bytes, size);
}

/* Opens a zeroed gap at `offset`, and returns it. */
void *buffer_insert(buffer *self, size_t offset, size_t size);
void buffer_erase(buffer *self, size_t offset, size_t size);
