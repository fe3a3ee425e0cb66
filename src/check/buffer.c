#include "check/buffer.h"

#include "measure/command.h"

#include <stdlib.h>

void *allocate_zeroed(size_t count, size_t size) {
    return or_exit(calloc(count ? count : 1, size ? size : 1));
}

void buffer_reserve(buffer *self, size_t capacity) {
    enum { SMALLEST = 64 };
    self->capacity = capacity > SMALLEST ? capacity : SMALLEST;
    self->bytes = or_exit(realloc(self->bytes, self->capacity));
}

void buffer_free(buffer *self) {
    free(self->bytes);
    *self = (buffer){0};
}

void *buffer_insert(buffer *self, size_t offset, size_t size) {
    size_t tail = self->size - offset;
    buffer_extend(self, size);
    memmove(self->bytes + offset + size, self->bytes + offset, tail);
    return memset(self->bytes + offset, 0, size);
}

void buffer_erase(buffer *self, size_t offset, size_t size) {
    self->size -= size;
    memmove(self->bytes + offset, self->bytes + offset + size, self->size - offset);
}
