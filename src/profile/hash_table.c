#include "profile/hash_table.h"

#include <stdlib.h>

void hash_grow(hash_table *self) {
    size_t mask = 4 * self->mask + 3;
    hash_entry **buckets = calloc(mask + 1, sizeof *buckets);
    if (!buckets)
        return;
    for (size_t i = 0; i <= self->mask; i++) {
        for (hash_entry *entry; (entry = self->buckets[i]);) {
            self->buckets[i] = entry->next;
            hash_entry **bucket = &buckets[hash_of(entry->key) & mask];
            entry->next = *bucket;
            *bucket = entry;
        }
    }
    if (self->buckets != self->first_buckets)
        free(self->buckets);
    self->buckets = buckets;
    self->mask = mask;
}

void *hash_next(const hash_table *self, const hash_entry *entry) {
    if (entry && entry->next)
        return entry->next;
    for (size_t i = entry ? (hash_of(entry->key) & self->mask) + 1 : 0; i <= self->mask; i++)
        if (self->buckets[i])
            return self->buckets[i];
    return NULL;
}
