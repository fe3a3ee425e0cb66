/* Numbers distinct byte strings from 0, in the order in which they are first seen. Strings are
 * kept and compared whole, so a collision of hashes never hides a state. */
#pragma once

#include "check/buffer.h"

#include <stdbool.h>
#include <stdint.h>

/* Offsets and numbers are 32 bits wide; the caller stops before a set is this large. */
#define STRING_SET_MAX_BYTES UINT32_C(0xf0000000)

/* Starts zeroed. */
typedef struct string_set {
    buffer text;
    buffer ends;     /* of each string in `text`, after a leading 0 */
    uint64_t *slots; /* hash << 32 | number + 1 */
    size_t mask;
    uint32_t count;
} string_set;

void string_set_free(string_set *self);
uint32_t string_hash(const void *bytes, size_t size);

/* The string's number. It is new if that equals the count before the call. */
uint32_t string_set_add(string_set *self, const void *bytes, size_t size);
uint32_t string_set_add_hashed(string_set *self, const void *bytes, size_t size, uint32_t hash);

static inline const unsigned char *string_set_at(const string_set *self, uint32_t number,
                                                 size_t *size) {
    const uint32_t *ends = BUFFER_ITEMS(&self->ends, uint32_t);
    *size = ends[number + 1] - ends[number];
    return self->text.bytes + ends[number];
}

/* Whether this is the string's number. Any number may be asked about. */
static inline bool string_set_has_at(const string_set *self, uint32_t number, const void *bytes,
                                     size_t size) {
    size_t found_size = 0;
    const void *found = number < self->count ? string_set_at(self, number, &found_size) : NULL;
    return found && found_size == size && memcmp(found, bytes, size) == 0;
}

/* A look-up misses the cache at its slot, at where its string lies, and at the string. */
enum { STRING_SET_MISSES = 3 };

static inline void string_set_prefetch(const string_set *self, uint32_t hash, int miss) {
    if (!self->count)
        return;
    const uint64_t *slot = &self->slots[hash & self->mask];
    uint32_t number = miss && *slot >> 32 == hash && *slot ? (uint32_t)*slot - 1 : 0;
    const uint32_t *start = &BUFFER_ITEMS(&self->ends, uint32_t)[number];
    const void *missed[] = {slot, start, self->text.bytes + (miss == 2 ? *start : 0)};
    __builtin_prefetch(missed[miss]);
}

/* The bytes that adding this many strings would allocate at a stroke. */
static inline size_t string_set_growth(const string_set *self, size_t strings) {
    return self->count + strings > self->mask / 4 * 3 ? 2 * (self->mask + 1) * sizeof *self->slots
                                                      : 0;
}

static inline size_t string_set_bytes(const string_set *self) {
    return self->text.size + self->ends.size + (self->mask + 1) * sizeof *self->slots;
}
