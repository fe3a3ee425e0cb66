/* A chained table of entries that live inside the caller's records. Keys may repeat. One thread at
 * a time may change a table; if nothing is ever removed, others may search it meanwhile. */
#pragma once

#include "profile/interpose.h"

#include <stdint.h>

enum { BUCKET_BITS = 14 };

typedef struct hash_key {
    uint64_t first, second;
} hash_key;

/* The first member of a record. */
typedef struct hash_entry {
    struct hash_entry *next;
    hash_key key;
} hash_entry;

/* All zeros is empty. */
typedef struct hash_table {
    hash_entry *buckets[1 << BUCKET_BITS];
    atomic_int kept; /* the records that hash_keep has added */
} hash_table;

static inline size_t hash_of(hash_key key) {
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    return (size_t)((key.first + key.second * golden) * golden >> (64 - BUCKET_BITS));
}

/* `entry` or the first after it with that key, or NULL. */
static inline void *hash_match(hash_entry *entry, hash_key key) {
    while (entry && (entry->key.first != key.first || entry->key.second != key.second))
        entry = entry->next;
    return entry;
}

static inline void *hash_find(const hash_table *self, hash_key key) {
    return hash_match(__atomic_load_n(&self->buckets[hash_of(key)], __ATOMIC_ACQUIRE), key);
}

static inline void hash_insert(hash_table *self, hash_entry *entry, hash_key key) {
    hash_entry **bucket = &self->buckets[hash_of(key)];
    *entry = (hash_entry){*bucket, key};
    __atomic_store_n(bucket, entry, __ATOMIC_RELEASE);
}

static inline void hash_remove(hash_table *self, const hash_entry *entry) {
    hash_entry **link = &self->buckets[hash_of(entry->key)];
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
}

static inline bool hash_has_room(const hash_table *self, int limit) {
    return self->kept < limit && !is_out_of_memory;
}

/* The record with that key. If there is none, a copy of `record` is added, and never freed. Any
 * thread may call. */
void *hash_keep(hash_table *self, hash_key key, const void *record, size_t size);
