#include "check/string_set.h"

#include "common/random.h"

#include <stdbool.h>
#include <stdlib.h>

enum { LONG_STRING = 64 };

void string_set_init(string_set *self) {
    enum { FIRST_SLOTS = 64 };
    *self = (string_set){.slots = allocate_zeroed(FIRST_SLOTS, sizeof(uint64_t)),
                         .mask = FIRST_SLOTS - 1};
    BUFFER_PUSH(&self->ends, uint32_t, 0);
}

void string_set_free(string_set *self) {
    buffer_free(&self->text);
    buffer_free(&self->ends);
    free(self->slots);
}

static uint64_t word_at(const unsigned char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static uint64_t mix_in(uint64_t hash, const unsigned char *at) {
    return ((hash << 23 | hash >> 41) ^ word_at(at)) * UINT64_C(0x9e3779b97f4a7c15);
}

static uint64_t mix_in_two(uint64_t hash, const unsigned char *at) {
    __uint128_t product = (__uint128_t)(word_at(at) ^ UINT64_C(0x9e3779b97f4a7c15)) *
                          (word_at(at + sizeof hash) ^ hash ^ UINT64_C(0xbf58476d1ce4e5b9));
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

uint32_t string_hash(const void *bytes, size_t size) {
    const unsigned char *at = bytes;
    uint64_t hash = size;
    if (size < sizeof hash) {
        for (size_t i = 0; i < size; i++)
            hash = hash << 8 | at[i];
        return (uint32_t)mix64(hash);
    }
    const unsigned char *last = at + size - sizeof hash; /* may overlap the word before */
    if (size >= LONG_STRING) {
        /* Two chains, so that the multiplications overlap. */
        uint64_t other = 0;
        for (; at + 3 * sizeof hash < last; at += 4 * sizeof hash) {
            hash = mix_in_two(hash, at);
            other = mix_in_two(other, at + 2 * sizeof hash);
        }
        hash ^= other << 32 | other >> 32;
    }
    for (; at < last; at += sizeof hash)
        hash = mix_in(hash, at);
    return (uint32_t)mix64((hash << 23 | hash >> 41) ^ word_at(last));
}

/* For most strings, a call to memcmp would cost more than the comparison. */
static bool are_equal(const unsigned char *a, const unsigned char *b, size_t size) {
    if (size < sizeof(uint64_t) || size >= LONG_STRING)
        return memcmp(a, b, size) == 0;
    uint64_t difference =
        word_at(a + size - sizeof(uint64_t)) ^ word_at(b + size - sizeof(uint64_t));
    for (size_t at = 0; at + sizeof(uint64_t) < size; at += sizeof(uint64_t))
        difference |= word_at(a + at) ^ word_at(b + at);
    return difference == 0;
}

bool string_set_has_at(const string_set *self, uint32_t number, const void *bytes, size_t size) {
    if (number >= self->count)
        return false;
    size_t found_size;
    const unsigned char *found = string_set_at(self, number, &found_size);
    return found_size == size && are_equal(found, bytes, size);
}

static void double_slots(string_set *self) {
    size_t mask = 2 * self->mask + 1;
    uint64_t *slots = allocate_zeroed(mask + 1, sizeof *slots);
    for (size_t old = 0; old <= self->mask; old++) {
        if (!self->slots[old])
            continue;
        size_t at = self->slots[old] >> 32 & mask;
        while (slots[at])
            at = (at + 1) & mask;
        slots[at] = self->slots[old];
    }
    free(self->slots);
    self->slots = slots;
    self->mask = mask;
}

uint32_t string_set_add(string_set *self, const void *bytes, size_t size, uint32_t hash) {
    size_t at = hash & self->mask;
    for (; self->slots[at]; at = (at + 1) & self->mask) {
        uint32_t number = (uint32_t)self->slots[at] - 1;
        if (self->slots[at] >> 32 == hash && string_set_has_at(self, number, bytes, size))
            return number;
    }
    memcpy(buffer_extend(&self->text, size), bytes, size);
    BUFFER_PUSH(&self->ends, uint32_t, (uint32_t)self->text.size);
    self->slots[at] = (uint64_t)hash << 32 | ++self->count;
    if (string_set_growth(self, 0))
        double_slots(self);
    return self->count - 1;
}
