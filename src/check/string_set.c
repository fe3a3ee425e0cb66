#include "check/string_set.h"

#include "common/random.h"

#include <stdlib.h>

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

static uint64_t mix_in(uint64_t hash, uint64_t first, uint64_t second) {
    __uint128_t product = (__uint128_t)(first ^ UINT64_C(0x9e3779b97f4a7c15)) *
                          (second ^ hash ^ UINT64_C(0xbf58476d1ce4e5b9));
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

uint32_t string_hash(const void *bytes, size_t size) {
    const unsigned char *at = bytes;
    uint64_t hash = size;
    uint64_t other = 0; /* a second chain, so that the multiplications overlap */
    size_t left = size;
    for (; left >= 32; at += 32, left -= 32) {
        hash = mix_in(hash, word_at(at), word_at(at + 8));
        other = mix_in(other, word_at(at + 16), word_at(at + 24));
    }
    for (; left >= 8; at += 8, left -= 8)
        hash = mix_in(hash, word_at(at), 0);
    if (size >= 8) /* the last word, which overlaps the one before */
        return (uint32_t)mix_in(hash, word_at(at + left - 8), other << 32 | other >> 32);
    for (; left > 0; left--)
        hash = hash << 8 | *at++;
    return (uint32_t)mix64(hash);
}

static void double_slots(string_set *self) {
    size_t mask = 2 * self->mask + 1;
    uint64_t *slots = allocate_zeroed(mask + 1, sizeof *slots);
    for (size_t old = 0; self->slots && old <= self->mask; old++) {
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

uint32_t string_set_add_hashed(string_set *self, const void *bytes, size_t size, uint32_t hash) {
    if (!self->slots) {
        BUFFER_PUSH(&self->ends, uint32_t, 0);
        double_slots(self);
    }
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

uint32_t string_set_add(string_set *self, const void *bytes, size_t size) {
    return string_set_add_hashed(self, bytes, size, string_hash(bytes, size));
}
