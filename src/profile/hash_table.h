/* A chained table of entries that live inside the caller's records. Keys may repeat. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct hash_key {
    uint64_t first, second;
} hash_key;

/* The first member of a record. */
typedef struct hash_entry {
    struct hash_entry *next;
    hash_key key;
} hash_entry;

enum { FIRST_BUCKETS = 16 };

typedef struct hash_table {
    hash_entry **buckets;
    size_t mask, count;
    hash_entry *first_buckets[FIRST_BUCKETS];
} hash_table;

#define EMPTY_HASH_TABLE(self)                                                                     \
    { .buckets = (self).first_buckets, .mask = FIRST_BUCKETS - 1 }

static inline size_t hash_of(hash_key key) {
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    return (size_t)((key.first + key.second * golden) * golden >> 40);
}

/* `entry` or the first after it with that key, or NULL. */
static inline void *hash_match(hash_entry *entry, hash_key key) {
    while (entry && (entry->key.first != key.first || entry->key.second != key.second))
        entry = entry->next;
    return entry;
}

static inline void *hash_find(const hash_table *self, hash_key key) {
    return hash_match(self->buckets[hash_of(key) & self->mask], key);
}

/* Without memory the chains just get longer. */
void hash_grow(hash_table *self);

static inline void hash_insert(hash_table *self, hash_entry *entry, hash_key key) {
    if (++self->count > self->mask)
        hash_grow(self);
    hash_entry **bucket = &self->buckets[hash_of(key) & self->mask];
    *entry = (hash_entry){*bucket, key};
    *bucket = entry;
}

static inline void hash_remove(hash_table *self, const hash_entry *entry) {
    hash_entry **link = &self->buckets[hash_of(entry->key) & self->mask];
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    self->count--;
}

/* The entry after `entry`, or the first if that is NULL. */
void *hash_next(const hash_table *self, const hash_entry *entry);
